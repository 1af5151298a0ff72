#include <fmt/format.h>

#include "rigfuse/base/markup.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/overlay.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/report/figures.h"
#include "rigfuse/report/svg.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

std::string image_with_scans(const Calibration& calibration, const ShotResult& shot, size_t sensor) {
  Image image = decode_jpeg(shot.views[sensor].preview);
  // A lens that could not be calibrated has no corners or scans to draw.
  const Camera camera(
      calibration.rig.sensors[sensor].intrinsics.value_or(Intrinsics{CameraModel::equirectangular, 2, 1}));
  const double scale = static_cast<double>(image.width) / camera.intrinsics().width;
  const std::optional<Pose>& reference_from_camera = calibration.sensors[sensor].reference_from_sensor;
  std::vector<OverlayPoint> points;
  for (size_t s = 0; reference_from_camera && s < shot.views.size(); ++s) {
    const Pose camera_from_scanner =
        reference_from_camera->inverse() * calibration.sensors[s].reference_from_sensor.value_or(Pose());
    for (const Eigen::Vector3f& point : shot.views[s].scan) {
      const Vector3 in_camera = camera_from_scanner * Vector3(point.cast<double>());
      const std::optional<Vector2> pixel = camera.project(in_camera);
      if (pixel && camera.in_view(*pixel))
        points.push_back({(pixel->array() + 0.5) * scale - 0.5, in_camera.norm()});
    }
  }
  color_by_depth(points);
  for (const CornerResidual& corner : calibration.sensors[sensor].lens || !pattern_of(calibration.target)
                                          ? std::span(shot.views[sensor].corners)
                                          : std::span<const CornerResidual>()) {
    points.push_back({(corner.pixel.array() + 0.5) * scale - 0.5, 1, 0.3 + 0.7 * corner.residual.norm()});
  }
  const int dot_size = points.size() < 500 ? 4 : 2;
  draw_points(image, std::move(points), dot_size);
  return fmt::format(R"(<img alt="The image, with the scans over it" src="data:image/jpeg;base64,{}">)",
                     base64(encode_jpeg(image, 80)));
}

void draw_target(const Target& target, const ShotResult& shot, const Vector2& origin, double scale,
                 Svg& svg) {
  const std::shared_ptr<const FlatPattern> pattern = pattern_of(target);
  if (!pattern) return svg.dots({origin}, "#ddd", scale * extent_of(target).x());
  svg.box(origin + scale * (plate_of(target).offset - least_size_of(target) / 2),
          scale * least_size_of(target), "#fff", "#555");
  const bool is_inverted = pattern->pattern().is_periodic && !shot.dark_first;
  if (is_inverted) svg.box(origin - scale * extent_of(target) / 2, scale * extent_of(target), "#c4c4c4");
  for (Artwork::Patch& patch : pattern->sketch().patches) {
    for (Vector2& corner : patch.corners) corner = origin + scale * corner;
    svg.polygon(patch.corners, is_inverted ? "#fff" : (patch.is_grey ? "#e2e2e2" : "#c4c4c4"));
  }
  for (const MarkerBoard::Hole& hole : holes_of(target))
    svg.dots({origin + scale * hole.center}, "#dbeafe", scale * hole.diameter);
}

std::string returns_on_target(const Target& target, const ShotResult& shot,
                              const std::vector<BoardReturn>& returns) {
  const Vector2 size(360, 252);
  const double scale =
      (size.array() / (least_size_of(target) + 2 * plate_of(target).offset.cwiseAbs()).array()).minCoeff() /
      1.15;
  const auto place = [&](const Vector2& on_board) -> Vector2 { return size / 2 + scale * on_board; };
  Svg svg(size.x(), size.y());
  draw_target(target, shot, size / 2, scale, svg);
  std::vector<double> intensities;
  intensities.reserve(returns.size());
  for (const BoardReturn& point : returns) intensities.push_back(point.intensity);
  const double low = quantile(intensities, 0.1);
  const double span = std::max(quantile(intensities, 0.9) - low, 1e-9);
  constexpr std::array kShades = {"#172554", "#5b3a8c", "#b1488a", "#f0743e", "#f5a623"};
  std::array<std::vector<Vector2>, kShades.size()> by_shade;
  for (const BoardReturn& point : returns) {
    by_shade.at(static_cast<size_t>(std::clamp((point.intensity - low) / span, 0.0, 0.99) * kShades.size()))
        .push_back(place(point.place.head<2>()));
  }
  for (size_t i = 0; i < kShades.size(); ++i) svg.dots(by_shade[i], kShades[i], 4);
  return svg.element();
}

}  // namespace

std::string view_figure(const Calibration& calibration, const ShotResult& shot, size_t sensor) {
  const ViewResult& view = shot.views[sensor];
  if (!view.preview.empty()) return image_with_scans(calibration, shot, sensor);
  return view.returns.empty() ? "" : returns_on_target(calibration.target_in(shot), shot, view.returns);
}

}  // namespace rigfuse
