#include "rigfuse/fuse/scan_overlay.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {

ScanOverlay overlay_of(const Scan& scan, const Photo& photo, const ScanView& view,
                       const std::vector<bool>& keep, bool keep_hidden) {
  const Pose camera_from_scan = photo.world_from_camera.inverse() * scan.world_from_scan;
  ScanOverlay overlay;
  for (size_t i = 0; i < view.sights.size(); ++i) {
    const uint32_t index = view.points.indices[i];
    if (!keep[index] || !(view.is_seen(i) || (keep_hidden && view.sights[i] == Sight::hidden))) continue;
    const Vector3 point = camera_from_scan * scan.points()[index].cast<double>();
    overlay.points.push_back({Vector2(view.points.pixels.u[i], view.points.pixels.v[i]),
                              depth_of(photo.camera->intrinsics(), point)});
    overlay.indices.push_back(index);
  }
  return overlay;
}

void color_by_level(std::vector<OverlayPoint>& points, std::vector<double> levels) {
  // A few retroreflectors or dropouts would otherwise take up the whole ramp.
  constexpr double kDarkShare = 0.01;
  constexpr double kBrightShare = 0.99;
  std::ranges::replace_if(levels, [](double level) { return !std::isfinite(level); }, 0);
  const double low = quantile(levels, kDarkShare);
  const double high = std::max(quantile(levels, kBrightShare), low + 1e-9);
  for (size_t i = 0; i < points.size(); ++i) points[i].value = (levels[i] - low) / (high - low);
}

Image sparse_depth_image(const Image& like, const std::vector<OverlayPoint>& points, double scale) {
  Image image = Image::blank(like.width, like.height, 1, 16);
  for (const OverlayPoint& point : points) {
    const Eigen::Array2i pixel =
        (point.pixel.array() + 0.5).cast<int>().min(Eigen::Array2i(like.width - 1, like.height - 1));
    const size_t index = static_cast<size_t>(pixel.y()) * like.width + pixel.x();
    const double level = std::round(point.depth * scale);
    if (level <= UINT16_MAX && (image.sample(index) == 0 || level < image.sample(index)))
      image.set_sample(index, static_cast<uint16_t>(level));
  }
  return image;
}

}  // namespace rigfuse
