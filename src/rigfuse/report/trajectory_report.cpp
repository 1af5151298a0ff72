#include "rigfuse/report/trajectory_report.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "rigfuse/base/markup.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/report/html_report.h"
#include "rigfuse/report/svg.h"

namespace rigfuse {
namespace {

constexpr int kTrajectoryJsonVersion = 1;

/// The world's z axis, unless the surroundings are flattest along another, as for a tilted scanner.
Matrix3 view_from_world(const TrajectoryEstimate& estimate) {
  if (estimate.surroundings.size() < 3) return Matrix3::Identity();
  PointMoments moments;
  for (const Vector3& point : estimate.surroundings) moments.add(point - estimate.surroundings.front());
  const Vector3 flattest = moments.fit().axes.col(0);
  constexpr double kUpright = 0.95;
  if (std::abs(flattest.z()) > kUpright || estimate.distance_from_given ||
      (estimate.imu && estimate.imu->levels_world))
    return Matrix3::Identity();
  return frame_from_z(flattest.z() < 0 ? -flattest : flattest).transpose();
}

std::string path_from_above(const TrajectoryEstimate& estimate) {
  const Vector2 size(900, 600);
  const Matrix3 view = view_from_world(estimate);
  const std::vector<TimedPose>& samples = estimate.trajectory.samples();
  const auto seen = [&](const Vector3& point) -> Vector3 {
    return view * (point - samples.front().pose.translation);
  };
  Eigen::AlignedBox2d box;
  for (const TimedPose& sample : samples) box.extend(seen(sample.pose.translation).head<2>());
  std::vector<double> outside;
  for (const Vector3& point : estimate.surroundings)
    outside.push_back(box.exteriorDistance(seen(point).head<2>()));
  const double margin = std::max(quantile(std::move(outside), 0.9), 1.0);
  const double scale = (size.array() / (box.sizes().array() + 2 * margin)).minCoeff();
  const auto pixel = [&](const Vector3& point) -> Vector2 {
    return size / 2 + scale * (seen(point).head<2>() - box.center()).cwiseProduct(Vector2(1, -1));
  };
  const auto pixel_at = [&](Stamp stamp) { return pixel(estimate.trajectory.at(stamp).translation); };
  const auto between = [&](Stamp first, Stamp last, int steps) {
    std::vector<Vector2> line;
    for (int step = 0; step <= steps; ++step) line.push_back(pixel_at(first + (last - first) / steps * step));
    return line;
  };

  Svg svg(size.x(), size.y());
  std::vector<Vector2> dots;
  std::ranges::transform(estimate.surroundings, std::back_inserter(dots), pixel);
  svg.dots(dots, "#64748b", 0.9);
  for (const WeakStretch& stretch : estimate.weak_stretches)
    svg.line(between(stretch.first, stretch.last, 100),
             stretch.cause == WeakStretch::Cause::lost ? "#dc2626" : "#f59e0b", 8);
  svg.line(between(samples.front().stamp, samples.back().stamp,
                   static_cast<int>(std::min<size_t>(samples.size(), 4000))),
           "#2563eb", 2);
  for (const ClosedLoop& loop : estimate.loops) {
    svg.line({pixel_at(loop.earlier), pixel_at(loop.later)}, "#16a34a", 2);
    svg.dots({pixel_at(loop.later)}, "#16a34a", 9);
  }
  for (const auto& [sample, name] : {std::pair(samples.front(), "start"), std::pair(samples.back(), "end")}) {
    svg.dots({pixel_at(sample.stamp)}, "#1c1c1c", 7);
    svg.text(pixel_at(sample.stamp) - Vector2(0, 9), name, "middle", "#1c1c1c");
  }
  const double bar = std::pow(10, std::floor(std::log10(size.x() / scale / 3)));
  svg.line({{20, size.y() - 15}, {20 + bar * scale, size.y() - 15}}, "#1c1c1c", 2);
  svg.text({20, size.y() - 22}, fmt::format("{:g} m", bar), "start", "#1c1c1c");
  return svg.figure(
      "The path from above, among some of the points. Closed loops are green, weak stretches orange, and "
      "lost ones red.");
}

std::string height_and_speed(const TrajectoryEstimate& estimate) {
  const Trajectory& path = estimate.trajectory;
  const std::vector<TimedPose>& samples = path.samples();
  const Matrix3 view = view_from_world(estimate);
  constexpr Stamp kOver = std::chrono::milliseconds(100);
  Chart::Series heights{"", "#2563eb", {}, Chart::Series::Style::line};
  Chart::Series speeds = heights;
  for (const size_t i : spread_indices(samples.size(), 1000)) {
    const auto& [stamp, pose] = samples[i];
    const double time = to_seconds(stamp - samples.front().stamp);
    heights.points.emplace_back(time, view.row(2).dot(pose.translation - samples.front().pose.translation));
    speeds.points.emplace_back(
        time, (path.at(stamp + kOver).translation - pose.translation).norm() / to_seconds(kOver));
  }
  Chart height("time (s)", "height (m)");
  Chart speed("time (s)", "speed (m/s)");
  height.add(std::move(heights));
  speed.add(std::move(speeds));
  return height.figure("Height above the start.") + speed.figure("Speed.");
}

}  // namespace

std::string trajectory_summary(const TrajectoryEstimate& estimate) {
  const std::vector<TimedPose>& samples = estimate.trajectory.samples();
  std::string text = fmt::format(
      "{} over {:.1f} s and {:.1f} m, with {} closed and {} weak.\n", counted(estimate.scans, "scan"),
      to_seconds(samples.back().stamp - samples.front().stamp), estimate.length,
      counted(estimate.loops.size(), "loop"),
      estimate.weak_stretches.size() == 1 ? "1 stretch"
                                          : fmt::format("{} stretches", estimate.weak_stretches.size()));
  if (estimate.thickness)
    text += fmt::format("Points lie {:.1f} mm from the planes that the scans share.\n",
                        1e3 * *estimate.thickness);
  if (estimate.distance_from_given)
    text += fmt::format("The path is {:.3f} m RMS from the given trajectory, whose frame it keeps.\n",
                        *estimate.distance_from_given);
  if (const std::optional<ImuMount>& imu = estimate.imu) {
    text += fmt::format(
        "IMU {}: reference_from_imu has rpy_deg [{:.2f}] +- {:.2f}, and its time_offset is {:.4f} +- {:.4f} "
        "s.{}\n",
        imu->topic, fmt::join(Vector3(rpy_from_rotation(imu->reference_from_imu) * degrees(1)), ", "),
        degrees(imu->rotation_sigma), imu->time_offset, imu->time_offset_sigma,
        imu->levels_world ? " Gravity levels the world." : "");
  }
  if (!estimate.determined) text += "The scans do not determine this path; the warnings say where.\n";
  return text;
}

std::string trajectory_json(const TrajectoryEstimate& estimate) {
  using Json = nlohmann::ordered_json;
  const auto numbers = [](const auto& vector) { return std::vector<double>(vector.begin(), vector.end()); };
  Json json = {{"version", kTrajectoryJsonVersion},
               {"status", estimate.determined ? "ok" : "undetermined"},
               {"scans", estimate.scans},
               {"length", estimate.length}};
  if (estimate.thickness) json["thickness"] = *estimate.thickness;
  if (estimate.distance_from_given) json["distance_from_given"] = *estimate.distance_from_given;
  for (const char* list : {"loops", "weak_stretches", "warnings"}) json[list] = Json::array();
  for (const ClosedLoop& loop : estimate.loops)
    json["loops"].push_back(
        {{"earlier", to_seconds(loop.earlier)}, {"later", to_seconds(loop.later)}, {"drift", loop.drift}});
  for (const WeakStretch& stretch : estimate.weak_stretches) {
    json["weak_stretches"].push_back(
        {{"cause", std::array{"free_shift", "free_turn", "gap", "lost", "rival"}.at(
                       static_cast<size_t>(stretch.cause))},
         {"first", to_seconds(stretch.first)},
         {"last", to_seconds(stretch.last)},
         {"direction", numbers(stretch.direction)},
         {"bridged", stretch.is_bridged}});
  }
  for (const Warning& warning : estimate.warnings)
    json["warnings"].push_back({{"code", warning.code}, {"message", warning.message}});
  if (const std::optional<ImuMount>& imu = estimate.imu) {
    json["imu"] = {{"topic", imu->topic},
                   {"quaternion_xyzw", numbers(Pose{imu->reference_from_imu}.quaternion().coeffs())},
                   {"rotation_sigma", imu->rotation_sigma},
                   {"time_offset", imu->time_offset},
                   {"time_offset_sigma", imu->time_offset_sigma},
                   {"levels_world", imu->levels_world}};
  }
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

std::string trajectory_report(const TrajectoryEstimate& estimate) {
  return html_page(
      "Trajectory report",
      fmt::format(
          "{}<h2>The path</h2>\n{}<div class=\"wide\">{}</div>\n<p class=\"hint\">rigfuse " RIGFUSE_VERSION
          ".</p>",
          verdict_section(trajectory_summary(estimate), estimate.determined, estimate.warnings),
          path_from_above(estimate), height_and_speed(estimate)));
}

}  // namespace rigfuse
