#include <map>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/targets/flat/plate_returns.h"
#include "rigfuse/targets/triangle/stripes.h"
#include "rigfuse/targets/triangle/triangles.h"

namespace rigfuse {
namespace {

/// A scan line in order of azimuth. Where several returns in a row are missing, it has black ones of no
/// range.
struct IntensityLine {
  std::vector<Ray> rays;
  std::vector<float> levels;
  double step = 0;
};

/// A cloud without lines is cut into bands of elevation.
void number_lines(std::vector<Ray>& rays) {
  // Rings that wander more are lasers, not lines.
  constexpr double kMostRingSpread = radians(0.4);
  // A narrower band has too few returns to show stripes.
  constexpr double kLeastBand = radians(0.3);

  std::map<int, std::vector<double>> heights;
  for (const size_t i : spread_indices(rays.size(), 4000))
    heights[rays[i].ring].push_back(rays[i].direction.z());
  std::vector<double> spreads;
  for (const auto& entry : heights)
    spreads.push_back(quantile(entry.second, 0.75) - quantile(entry.second, 0.25));
  if (heights.size() > 2 && median(spreads) < kMostRingSpread) return;
  std::vector<Ray*> all;
  for (Ray& ray : rays) all.push_back(&ray);
  if (infer_rings(all)) return;
  const double band = std::max(2 * line_spacing(rays), kLeastBand);
  for (Ray& ray : rays) ray.ring = static_cast<int>((ray.elevation() + kPi / 2) / band);
}

IntensityLine line_of(std::vector<std::pair<double, const Ray*>> turn) {
  // High, as stacked scans and double returns fire in clusters. The floor is in radians.
  constexpr double kStepQuantile = 0.95;
  constexpr double kLeastStep = 1e-4;
  // One lost return is chance; more are black ink. A long gap needs no more than a token filling.
  constexpr double kLeastInkSteps = 2.2;
  constexpr int kMostFilled = 200;

  std::ranges::stable_sort(turn, {}, &std::pair<double, const Ray*>::first);
  std::vector<double> steps;
  for (size_t i = 1; i < turn.size(); ++i) steps.push_back(turn[i].first - turn[i - 1].first);
  IntensityLine line{.step = std::max(quantile(steps, kStepQuantile), kLeastStep)};
  // Past a whole turn, for a triangle across the seam.
  for (size_t i = 0; turn[i].first < -kPi / 2 && i < steps.size(); ++i)
    turn.emplace_back(turn[i].first + 2 * kPi, turn[i].second);
  for (size_t i = 0; i < turn.size(); ++i) {
    line.rays.push_back(*turn[i].second);
    const double gap = i + 1 < turn.size() ? turn[i + 1].first - turn[i].first : 0;
    const int missing =
        gap > kLeastInkSteps * line.step ? std::min(static_cast<int>(gap / line.step - 0.5), kMostFilled) : 0;
    for (int k = 1; k <= missing; ++k)
      line.rays.push_back({exp_rotation({0, 0, gap * k / (missing + 1)}) * turn[i].second->direction});
  }
  std::ranges::transform(line.rays, std::back_inserter(line.levels), &Ray::intensity);
  return line;
}

std::vector<IntensityLine> intensity_lines(std::vector<Ray> rays) {
  number_lines(rays);
  std::map<int, std::vector<std::pair<double, const Ray*>>> rings;
  for (const Ray& ray : rays) {
    if (ray.ring >= 0) rings[ray.ring].emplace_back(std::atan2(ray.direction.y(), ray.direction.x()), &ray);
  }
  std::vector<IntensityLine> lines;
  for (auto& entry : rings) lines.push_back(line_of(std::move(entry.second)));
  return lines;
}

std::vector<StripeCrossing> crossings_of(const std::vector<IntensityLine>& lines,
                                         const CodedTriangle& triangle) {
  // In bases, with room for a slanted line and a wide beam.
  constexpr double kWidestCrossing = 1.3;
  std::vector<StripeCrossing> crossings;
  for (size_t l = 0; l < lines.size(); ++l) {
    const std::vector<Ray>& rays = lines[l].rays;
    for (const std::array<double, 4>& run : find_stripe_runs(lines[l].levels)) {
      StripeCrossing crossing{{}, l, lines[l].step};
      std::ranges::transform(run, crossing.edges.begin(), [&](double at) {
        const size_t i = std::min(static_cast<size_t>(at), rays.size() - 2);
        return (rays[i].direction +
                (at - static_cast<double>(i)) * (rays[i + 1].direction - rays[i].direction))
            .normalized()
            .eval();
      });
      const double range = rays[std::lround(run[1] + (run[3] - run[0]) / 14)].range;
      if (range > 0 &&
          range * (crossing.edges[3] - crossing.edges[0]).norm() < kWidestCrossing * triangle.base)
        crossings.push_back(crossing);
    }
  }
  return crossings;
}

std::vector<Ray> rays_across(const StripeCrossing& crossing, const std::vector<IntensityLine>& lines) {
  const Vector3 middle = (crossing.edges[0] + crossing.edges[3]).normalized();
  return rays_towards(lines[crossing.line].rays, middle, (crossing.edges[3] - middle).norm(), SIZE_MAX);
}

/// With z away from the sensor. Empty if the returns are not flat.
std::optional<Pose> plane_of(const StripeFan& fan, const std::vector<IntensityLine>& lines, double base) {
  // Leaves out about a tenth of the crossing at each end.
  constexpr double kEndMargin = 0.1;
  // Fewer cannot show that they are flat.
  constexpr int kLeastReturns = 20;
  // Thin against the base, and against its own width, or the normal is open.
  constexpr double kMostThickness = 0.06;
  constexpr double kMostThicknessToWidth = 0.5;

  PointMoments moments;
  for (const StripeCrossing& crossing : fan.crossings) {
    for (const Ray& ray : rays_across(crossing, lines)) {
      // Returns at the very ends may be from behind.
      if (ray.range > 0 && (ray.direction - crossing.edges[0]).dot(crossing.edges[3] - ray.direction) >
                               kEndMargin * (crossing.edges[3] - crossing.edges[0]).squaredNorm())
        moments.add(ray.point());
    }
  }
  if (moments.count() < kLeastReturns) return {};
  const PrincipalAxes plane = moments.fit();
  if (plane.sigmas[0] > std::min(kMostThickness * base, kMostThicknessToWidth * plane.sigmas[1])) return {};
  return Pose{frame_from_z(plane.axes.col(0) * plane.axes.col(0).dot(plane.center)), plane.center};
}

/// Fits the triangle's own shape to all the edges at once.
std::optional<Pose> fit_triangle(const StripeFan& fan, const Pose& sensor_from_plane,
                                 const CodedTriangle& triangle) {
  // In bases, beyond the half step that sampling explains.
  constexpr double kMostEdgeMiss = 0.012;
  const std::optional<PlaneHit> apex = hit_plane(sensor_from_plane.inverse(), fan.apex);
  if (!apex) return {};
  const double heading = std::atan2(apex->point.x(), -apex->point.y());
  Pose pose = turned_about_z(sensor_from_plane * Pose{Matrix3::Identity(), apex->point}, heading) *
              Pose{Matrix3::Identity(), {0, triangle.height / 2, 0}};
  std::vector<double> misses;
  for (int iteration = 0; iteration < 6; ++iteration) {
    const Pose target_from_sensor = pose.inverse();
    const bool is_reversed =
        (target_from_sensor.rotation * (fan.crossings[0].edges[3] - fan.crossings[0].edges[0])).x() < 0;
    Matrix3 normal = 1e-9 * Matrix3::Identity();
    Vector3 right = Vector3::Zero();
    misses.clear();
    for (const StripeCrossing& crossing : fan.crossings) {
      for (size_t k = 0; k < 4; ++k) {
        const std::optional<PlaneHit> hit =
            hit_plane(target_from_sensor, crossing.edges[is_reversed ? 3 - k : k]);
        if (!hit) return {};
        const Vector2 across = (triangle.foot(std::array{0, 1, 6, 7}[k]) - triangle.apex()).unitOrthogonal();
        const Vector3 row(across.x(), across.y(), hit->point.x() * across.y() - hit->point.y() * across.x());
        normal += row * row.transpose();
        right += row * misses.emplace_back(across.dot(hit->point.head<2>() - triangle.apex()));
      }
    }
    const Vector3 step = normal.inverse() * right;
    pose = pose * moved({}, Vector6(step[0], step[1], 0, 0, 0, step[2]));
  }
  return robust_sigma(misses) <
                 kMostEdgeMiss * triangle.base + 0.5 * fan.crossings[0].step * pose.translation.norm()
             ? std::optional(pose)
             : std::nullopt;
}

}  // namespace

std::vector<Finding> find_triangles(std::vector<Ray> rays, const CodedTriangle& triangle) {
  // In metres and radians, for a pose from a few lines.
  constexpr double kCenterSigma = 0.015;
  constexpr double kPlaneSigma = 0.01;
  constexpr double kTurnSigma = radians(2);

  if (std::ranges::all_of(rays, [&](const Ray& ray) { return ray.intensity == rays.front().intensity; }))
    return {};
  const std::vector<IntensityLine> lines = intensity_lines(std::move(rays));
  std::vector<Finding> found;
  for (const StripeFan& fan : join_crossings(crossings_of(lines, triangle))) {
    const std::optional<Pose> plane = plane_of(fan, lines, triangle.base);
    const std::optional<Pose> pose = plane ? fit_triangle(fan, *plane, triangle) : std::nullopt;
    if (!pose) continue;
    const Pose target_from_sensor = pose->inverse();
    std::vector<std::vector<StripeSample>> samples;
    for (const IntensityLine& line : lines) {
      samples.emplace_back();
      for (const Ray& ray :
           rays_towards(line.rays, pose->translation, extent_of(triangle).norm() / 2, SIZE_MAX)) {
        if (const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction))
          samples.back().push_back({hit->point.head<2>(), ray.intensity});
      }
    }
    const std::optional<std::string> code = read_stripe_code(triangle, samples);
    const auto is_same = [&](const Finding& other) {
      return (other.sightings[0].sensor_from_target.translation - pose->translation).norm() <
             triangle.base / 2;
    };
    if (code && std::ranges::none_of(found, is_same))
      found.push_back(
          {*code,
           {},
           {{Sighting::Kind::pattern, *pose, kCenterSigma, kPlaneSigma, kTurnSigma, kTurnSigma, 1, true}}});
  }
  return found;
}

}  // namespace rigfuse
