#include <fmt/format.h>

#include "rigfuse/report/figures.h"
#include "rigfuse/report/svg.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

struct Viewpoint {
  std::string_view name;
  double azimuth_deg;
  double elevation_deg;
};

constexpr std::array<Viewpoint, 6> kViewpoints = {{{"Behind left", 145, 25},
                                                   {"Behind right", 215, 25},
                                                   {"Front right", 325, 25},
                                                   {"Front left", 35, 25},
                                                   {"Above", 180, 90},
                                                   {"Side", 270, 0}}};

/// Rows: right and down on the page.
Eigen::Matrix<double, 2, 3> page_from_reference(const Rig& rig, const Viewpoint& viewpoint) {
  const Matrix3 eye =
      rotation_from_rpy({0, -radians(viewpoint.elevation_deg), radians(viewpoint.azimuth_deg)});
  Eigen::Matrix<double, 2, 3> page;
  page << eye.col(1).transpose(), -eye.col(2).transpose();
  if (rig.sensors[rig.reference].is_camera()) page *= rotation_from_rpy({-kPi / 2, 0, -kPi / 2});
  return page;
}

std::string rig_figure(const Calibration& calibration, const Viewpoint& viewpoint, bool with_boards) {
  const Eigen::Matrix<double, 2, 3> page = page_from_reference(calibration.rig, viewpoint);
  Eigen::AlignedBox2d bounds(Vector2::Constant(-0.1), Vector2::Constant(0.1));
  for (const SensorResult& sensor : calibration.sensors)
    bounds.extend(page * sensor.reference_from_sensor.value_or(Pose()).translation);
  std::vector<std::vector<Vector2>> boards;
  for (const ShotResult& shot : calibration.shots) {
    if (!with_boards || !shot.reference_from_target) continue;
    boards.emplace_back();
    const Vector2 half = extent_of(calibration.target) / 2;
    const bool is_ball = !pattern_of(calibration.target);
    for (int i = 0, count = is_ball ? 24 : 4; i < count; ++i) {
      const Vector2 way(std::cos((2 * i + 1) * kPi / count), std::sin((2 * i + 1) * kPi / count));
      const Vector2 corner = std::numbers::sqrt2 * way.cwiseProduct(half);
      bounds.extend(boards.back().emplace_back(
          is_ball ? Vector2(page * shot.reference_from_target->translation + half.x() * way)
                  : Vector2(page * (*shot.reference_from_target * Vector3(corner.x(), corner.y(), 0)))));
    }
  }
  const Vector2 size(540, 320);
  const double scale =
      (size.array() - (with_boards ? 70 : 150)).cwiseQuotient(bounds.sizes().array()).minCoeff();
  const auto place = [&](const Vector2& point) -> Vector2 {
    return size / 2 + scale * (point - bounds.center());
  };

  Svg svg(size.x(), size.y());
  for (std::vector<Vector2>& board : boards) {
    std::ranges::transform(board, board.begin(), place);
    svg.polygon(board, "#2563eb14", "#2563eb80");
  }
  for (size_t s = 0; s < calibration.sensors.size(); ++s) {
    const std::optional<Pose>& pose = calibration.sensors[s].reference_from_sensor;
    if (!pose) continue;
    const Vector2 origin = place(page * pose->translation);
    for (int axis = 0; axis < 3; ++axis) {
      const Vector2 arm = page * pose->rotation.col(axis) * (with_boards ? 22 : 52);
      const char* color = std::array{"#dc2626", "#16a34a", "#2563eb"}[axis];
      svg.line({origin, origin + arm}, color, 2.5);
      if (!with_boards) svg.text(origin + 1.18 * arm + Vector2(0, 4), kAxisNames[axis], "middle", color);
    }
    svg.dots({origin}, "#222", 6);
    if (!with_boards) svg.text(origin + Vector2(-8, -8), calibration.rig.sensors[s].name, "end", "#111");
  }
  const double bar = std::pow(10, std::floor(std::log10(160 / scale)));
  svg.line({{12, size.y() - 10}, {12 + bar * scale, size.y() - 10}}, "#444", 2);
  svg.text({12, size.y() - 16}, fmt::format("{:g} m", bar), "start");
  return svg.figure(with_boards ? "With the targets" : "The sensors' axes");
}

}  // namespace

std::string rig_figures(const Calibration& calibration) {
  std::string html = R"(<div class="viewer">)";
  for (size_t i = 0; i < kViewpoints.size(); ++i) {
    html += fmt::format(
        R"(<input type="radio" name="viewpoint" id="viewpoint{0}"{1}><label for="viewpoint{0}">{2}</label><div class="figures wide">{3}{4}</div>)",
        i, i == 0 ? " checked" : "", kViewpoints[i].name, rig_figure(calibration, kViewpoints[i], false),
        rig_figure(calibration, kViewpoints[i], true));
  }
  return html + "</div>\n";
}

}  // namespace rigfuse
