#include <fmt/format.h>

#include <map>

#include "rigfuse/base/markup.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/overlay.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/summary.h"
#include "rigfuse/report/svg.h"

namespace rigfuse {
namespace {

/// The mean residual in each cell, which shows what the model lacks.
std::string residual_field(const Calibration& calibration, size_t sensor) {
  const Intrinsics& lens = calibration.rig.intrinsics_of(sensor);
  const double scale = std::min(352.0 / lens.width, 244.0 / lens.height);
  constexpr double kCell = 20;
  std::map<std::pair<int, int>, Vector3> sums;
  for (const ShotResult& shot : calibration.shots) {
    for (const CornerResidual& corner : shot.views[sensor].corners) {
      const Eigen::Vector2i cell = (corner.pixel * scale / kCell).cast<int>();
      sums.try_emplace({cell.x(), cell.y()}, Vector3::Zero()).first->second += corner.residual.homogeneous();
    }
  }
  const double gain =
      std::round(0.5 * kCell / std::max(calibration.sensors[sensor].rms_px.value_or(1), 0.02) / scale);
  Svg svg(360, 252);
  const Vector2 origin = (Vector2(360, 252) - scale * Vector2(lens.width, lens.height)) / 2;
  svg.box(origin, scale * Vector2(lens.width, lens.height), "#fff", "#bbb");
  std::vector<Vector2> places;
  for (const auto& [cell, sum] : sums) {
    const Vector2& place = places.emplace_back(origin + kCell * Vector2(cell.first + 0.5, cell.second + 0.5));
    svg.line({place, place + gain * scale * sum.hnormalized()}, "#2563eb");
  }
  svg.dots(places, "#1e3a8a", 2);
  return svg.figure(fmt::format(
      "Mean residuals, drawn {:.0f} times as long; swirls or rings mean that the model lacks a term", gain));
}

}  // namespace

std::string image_map_figure(const Eigen::ArrayXXd& map, std::string_view caption) {
  std::vector<double> known;
  std::ranges::copy_if(map.reshaped(), std::back_inserter(known),
                       [](double value) { return std::isfinite(value); });
  const double low = std::max(quantile(known, 0), 1e-3);
  const double high = std::max(quantile(known, 0.98), 2 * low);
  const auto fill = [&](double value) {
    return fmt::format("#{:02x}", fmt::join(color_ramp(std::log(value / low) / std::log(high / low)), ""));
  };
  const double side =
      std::min(352.0 / static_cast<double>(map.cols()), 216.0 / static_cast<double>(map.rows()));
  Svg svg(360, 252);
  for (Eigen::Index i = 0; i < map.size(); ++i) {
    const Eigen::Index column = i / map.rows();
    const Vector2 corner(180 + side * (static_cast<double>(column) - static_cast<double>(map.cols()) / 2),
                         4 + side * static_cast<double>(i % map.rows()));
    svg.box(corner, Vector2::Constant(side + 0.3), std::isfinite(map(i)) ? fill(map(i)) : "#ddd");
  }
  for (int step = 0; step <= 4; ++step) {
    const double value = low * std::pow(high / low, step / 4.0);
    svg.box({10 + 70 * step, 232}, {12, 12}, fill(value));
    svg.text({26 + 70 * step, 242}, fmt::format("{:.2g} px", value), "start");
  }
  return svg.figure(caption);
}

std::string lens_figures(const Calibration& calibration, size_t sensor) {
  const std::optional<LensResult>& lens = calibration.sensors[sensor].lens;
  if (!lens) return "";
  return residual_field(calibration, sensor) +
         image_map_figure(lens->projection_sigma,
                          "How well a direction is projected (1 sigma); grey where the model is not valid");
}

}  // namespace rigfuse
