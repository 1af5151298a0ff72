#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/svg.h"

namespace rigfuse {
namespace {

using Style = Chart::Series::Style;

const char* const kBlue = "#2563eb";
const char* const kOrange = "#ea580c";

std::string held_out_chart(const Calibration& calibration, size_t sensor) {
  Chart::Series across{"across", kBlue, {}};
  Chart::Series within{"within", kOrange, {}};
  for (size_t i = 0; i < calibration.shots.size(); ++i) {
    const ViewResult& view = calibration.shots[i].views[sensor];
    if (!view.miss || view.outcome != ViewResult::Outcome::used) continue;
    across.points.emplace_back(i + 1, 1e3 * view.miss->across);
    within.points.emplace_back(i + 1, 1e3 * view.miss->within);
  }
  Chart chart("shot", "mm");
  chart.add(within);
  chart.add(across);
  return chart.figure(
      "Held-out error: how far the target is missed, across and within the plane that it faces, by a fit "
      "without that shot");
}

template <typename Item>
std::vector<Item> sample_over_shots(const Calibration& calibration, size_t sensor,
                                    std::vector<Item> ViewResult::* member) {
  std::vector<Item> all;
  for (const ShotResult& shot : calibration.shots) {
    const std::vector<Item>& items = shot.views[sensor].*member;
    if (shot.views[sensor].outcome != ViewResult::Outcome::rejected)
      all.insert(all.end(), items.begin(), items.end());
  }
  std::vector<Item> sample;
  for (const size_t i : spread_indices(all.size(), 4000)) sample.push_back(all[i]);
  return sample;
}

std::string corner_figures(const Intrinsics& lens, const std::vector<CornerResidual>& corners) {
  if (corners.empty()) return "";
  Chart::Series residuals{"", "#2563eb70", {}, Style::fine_dots};
  const double scale = std::min(352.0 / lens.width, 244.0 / lens.height);
  const Vector2 size = scale * Vector2(lens.width, lens.height);
  const Vector2 origin = (Vector2(360, 252) - size) / 2;
  std::vector<Vector2> places;
  Eigen::Array<bool, 8, 6> is_covered = Eigen::Array<bool, 8, 6>::Zero();
  for (const CornerResidual& corner : corners) {
    residuals.points.push_back(corner.residual);
    places.emplace_back(origin + scale * corner.pixel);
    is_covered(std::clamp(static_cast<int>(8 * corner.pixel.x() / lens.width), 0, 7),
               std::clamp(static_cast<int>(6 * corner.pixel.y() / lens.height), 0, 5)) = true;
  }
  Svg coverage(360, 252);
  const Vector2 cell = size.cwiseQuotient(Vector2(8, 6));
  for (int i = 0; i < is_covered.size(); ++i) {
    const int row = i / 8;
    coverage.box(origin + cell.cwiseProduct(Vector2(i % 8, row)), cell, is_covered(i) ? "#dcfce7" : "#f3f3f3",
                 "#fff");
  }
  coverage.dots(places, "#15803d", 2);
  Chart chart("u, px", "v, px");
  chart.add(residuals);
  return chart.figure("Corner residuals; a sound lens gives a round cloud") +
         coverage.figure(fmt::format("Coverage: the corners reach {:.0f}% of the image",
                                     100 * is_covered.cast<double>().mean()));
}

std::string range_chart(const std::vector<BoardReturn>& returns) {
  std::vector<double> distances;
  distances.reserve(returns.size());
  for (const BoardReturn& point : returns) distances.push_back(1e3 * point.place.z());
  const double bin = std::max(0.2, (quantile(distances, 0.99) - quantile(distances, 0.01)) / 30);
  std::map<long, double> shares;
  for (const double distance : distances)
    shares[std::lround(distance / bin)] += 100 / static_cast<double>(distances.size());
  Chart::Series histogram{"", kBlue, {}, Style::line};
  for (const auto& [index, share] : shares)
    histogram.points.emplace_back(static_cast<double>(index) * bin, share);
  Chart chart("behind the target, mm", "% of returns");
  chart.add(histogram);
  return chart.figure("Distance of the returns from the target's surface; it should peak at zero");
}

std::string settling_chart(const std::vector<SettlingStep>& steps, bool rotation) {
  Chart::Series change{"from the final pose", kBlue, {}, Style::line};
  Chart::Series sigma{"expected", kOrange, {}, Style::dashed};
  const auto size = [&](const Vector6& v) {
    return rotation ? degrees(v.tail<3>().norm()) : 1e3 * v.head<3>().norm();
  };
  for (const SettlingStep& step : steps) {
    // The first shots alone can be so far off that they would flatten the rest.
    if (size(step.sigma) > 8 * size(steps.back().sigma)) continue;
    change.points.emplace_back(step.shots, size(step.change));
    sigma.points.emplace_back(step.shots, size(step.sigma));
  }
  if (change.points.size() < 2) return "";
  Chart chart("shots", rotation ? "degrees" : "mm");
  chart.add(sigma);
  chart.add(change);
  return chart.figure(
      fmt::format("How the {} settles as shots are added", rotation ? "rotation" : "position"));
}

}  // namespace

std::string sensor_figures(const Calibration& calibration, size_t sensor) {
  const std::vector<SettlingStep>& settling = calibration.sensors[sensor].settling;
  if (calibration.rig.sensors[sensor].is_camera() && !calibration.rig.sensors[sensor].intrinsics) return "";
  return lens_figures(calibration, sensor) + held_out_chart(calibration, sensor) +
         (calibration.rig.sensors[sensor].is_camera()
              ? corner_figures(calibration.rig.intrinsics_of(sensor),
                               sample_over_shots(calibration, sensor, &ViewResult::corners))
              : range_chart(sample_over_shots(calibration, sensor, &ViewResult::returns))) +
         settling_chart(settling, false) + settling_chart(settling, true);
}

}  // namespace rigfuse
