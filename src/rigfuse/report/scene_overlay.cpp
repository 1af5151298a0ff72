#include "rigfuse/report/scene_overlay.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/overlay.h"
#include "rigfuse/io/image/codecs.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {

namespace {

/// For a copy of the camera's image that is `width` wide.
std::vector<OverlayPoint> dots_in_view(const std::vector<Eigen::Vector3f>& points,
                                       const Pose& camera_from_points, const Camera& camera, int width) {
  const double scale = static_cast<double>(width) / camera.intrinsics().width;
  std::vector<OverlayPoint> dots;
  for (const size_t i : spread_indices(points.size(), 150'000)) {
    const Vector3 point = camera_from_points * Vector3(points[i].cast<double>());
    if (const std::optional<Vector2> pixel = camera.project(point); pixel && camera.in_view(*pixel))
      dots.push_back({(pixel->array() + 0.5) * scale - 0.5, point.norm(), 0.5});
  }
  return dots;
}

}  // namespace

Image points_over_image(const std::vector<Eigen::Vector3f>& points, const Pose& camera_from_points,
                        const Camera& camera, const Image& image) {
  Image small = shrunk(image, 1300);
  std::vector<OverlayPoint> dots = dots_in_view(points, camera_from_points, camera, small.width);
  color_by_depth(dots);
  draw_points(small, std::move(dots), 2);
  return small;
}

Image outline_over_image(const std::vector<Eigen::Vector3f>& outline, const Camera& camera,
                         const Image& image) {
  Image small = shrunk(image, 700);
  draw_points(small, dots_in_view(outline, {}, camera, small.width), 3);
  return small;
}

Image scans_from_above(const std::vector<Eigen::Vector3f>& first, const std::vector<Eigen::Vector3f>& second,
                       int width) {
  Image image = Image::blank(width, width * 7 / 10, 3);
  std::vector<double> ranges;
  for (const size_t i : spread_indices(first.size(), 1000)) ranges.push_back(first[i].norm());
  const double scale = image.height / (2 * std::max(1.2 * quantile(ranges, 0.7), 1.0));
  std::vector<OverlayPoint> dots;
  for (const bool is_second : {false, true}) {
    for (const Eigen::Vector3f& point : is_second ? second : first) {
      const Vector2 pixel(image.width / 2.0 + scale * point.x(), image.height / 2.0 - scale * point.y());
      if (pixel.minCoeff() >= 0 && pixel.x() < image.width && pixel.y() < image.height)
        dots.push_back({pixel, is_second ? 1.0 : 2.0, is_second ? 0.9 : 0.2});
    }
  }
  draw_points(image, std::move(dots), width < 900 ? 2 : 1);
  return image;
}

BeforeAndAfter draw_overlay(const SceneView& view) {
  constexpr int kQuality = 80;
  const auto draw = [&](const Pose& pose) {
    return encode_jpeg(view.photo != nullptr ? points_over_image(view.trusted, pose.inverse(),
                                                                 *view.photo->camera, view.photo->image)
                                             : scans_from_above(view.trusted, returns_in(pose, *view.scan)),
                       kQuality);
  };
  return {view.caption, draw(view.before), draw(view.after)};
}

}  // namespace rigfuse
