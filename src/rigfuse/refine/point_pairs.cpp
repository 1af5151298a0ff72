#include "rigfuse/refine/point_pairs.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/rigid_fit.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// Points that are narrower than this share of their length leave the turn about their line open.
constexpr double kLeastPairSpread = 0.02;
/// In metres. A nearer point's miss is judged as at this range, as a pick is no finer up close.
constexpr double kLeastPairRange = 2;
/// A pair that misses by more is a wrong pick, and its pose may be beyond what the search mends.
constexpr double kWorstPairMiss = radians(4);

Pose camera_from_pairs(const Camera& camera, const std::vector<PointPixel>& matches) {
  PixelFit best{{}, std::numeric_limits<double>::infinity()};
  for (const size_t first : spread_indices(matches.size(), 12)) {
    std::array<Vector3, 3> points;
    std::array<Vector3, 3> rays;
    for (size_t i = 0; i < 3; ++i) {
      const PointPixel& match = matches[(first + i) % matches.size()];
      points[i] = match.point;
      rays[i] = camera.unproject(match.pixel).value_or(Vector3::UnitZ());
    }
    for (const Pose& start : poses_from_three(points, rays))
      best = std::ranges::min(best, fit_pose_to_pixels(camera, matches, start), {}, &PixelFit::rms_px);
  }
  return best.camera_from_points;
}

}  // namespace

Pose pose_from_pairs(const Sensor& sensor, const std::vector<std::vector<double>>& rows) {
  const size_t columns = sensor.is_camera() ? 5 : 6;
  const size_t least = sensor.is_camera() ? 4 : 3;
  if (rows.size() < least || std::ranges::any_of(rows, [&](const std::vector<double>& row) {
        return row.size() != columns || !Eigen::VectorXd::Map(row.data(), std::ssize(row)).allFinite();
      })) {
    throw Error(fmt::format("'{}' needs at least {} rows of {} numbers", sensor.name, least, columns),
                sensor.is_camera() ? "Write x y z u v in each"
                                   : "Write x y z of the reference, then x y z of the sensor");
  }
  PointMoments moments;
  std::vector<PointPixel> pixels;
  std::vector<PointPair> points;
  for (const std::vector<double>& row : rows) {
    moments.add(Vector3(row.data()));
    pixels.push_back({Vector3(row.data()), {row[3], row[4]}});
    points.push_back({Vector3(row.data()), Vector3(&row[columns - 3])});
  }
  if (moments.fit().sigmas[1] <= kLeastPairSpread * moments.fit().sigmas[2])
    throw Error("the points lie on one line", "Add some beside it");
  Pose pose = sensor.is_camera() ? camera_from_pairs(Camera(sensor.intrinsics.value()), pixels).inverse()
                                 : fit_rigid(points);
  std::vector<double> misses;
  for (size_t i = 0; i < rows.size(); ++i) {
    const Vector3 seen =
        sensor.is_camera() ? Camera(*sensor.intrinsics).unproject(pixels[i].pixel).value_or(Vector3::UnitZ())
                           : points[i].in_b;
    const Vector3 expected = pose.inverse() * points[i].in_a;
    misses.push_back(sensor.is_camera()
                         ? angle_between(seen, expected)
                         : (seen - expected).norm() / std::max(expected.norm(), kLeastPairRange));
  }
  if (const auto worst = std::ranges::max_element(misses); !(*worst < kWorstPairMiss)) {
    throw Error(fmt::format("no pose fits these pairs; pair {} misses the best by {:.0f} degrees",
                            worst - misses.begin() + 1, degrees(*worst)),
                "Check that each row is one and the same place");
  }
  return pose;
}

std::vector<std::vector<double>> read_pairs(const std::filesystem::path& file) {
  const std::string text = read_text_file(file);
  return naming_file(file, [&] {
    const TextTable table = parse_table(text, 5);
    std::vector<std::vector<double>> rows(table.rows());
    for (size_t row = 0; row < table.rows(); ++row) {
      for (size_t column = 0; column < table.columns; ++column)
        rows[row].push_back(table.number(row, column));
    }
    return rows;
  });
}

}  // namespace rigfuse
