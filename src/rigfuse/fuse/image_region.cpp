#include "rigfuse/fuse/image_region.h"

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

bool ray_meets_box(const Vector3& origin, const Vector3& direction, const Vector3& half) {
  const Eigen::Array3d a = (-half - origin).array() / direction.array();
  const Eigen::Array3d b = (half - origin).array() / direction.array();
  return std::max(a.min(b).maxCoeff(), 0.0) <= a.max(b).minCoeff();
}

}  // namespace

std::optional<ImageRegion> region_of_points(const Camera& camera, const std::vector<Vector3>& in_camera,
                                            int margin) {
  const Intrinsics& lens = camera.intrinsics();
  std::vector<int> columns;
  std::vector<int> rows;
  for (const Vector3& point : in_camera) {
    const std::optional<Vector2> pixel = camera.project(point);
    if (!pixel || !camera.in_view(*pixel)) continue;
    columns.push_back(static_cast<int>(std::floor(pixel->x() + 0.5)));
    rows.push_back(static_cast<int>(std::floor(pixel->y() + 0.5)));
  }
  if (columns.empty()) return {};
  std::ranges::sort(columns);
  const int top = std::max(std::ranges::min(rows) - margin, 0);
  const int height = std::min(std::ranges::max(rows) + margin + 1, lens.height) - top;
  if (!lens_kind(lens).wraps_around) {
    const int left = std::max(columns.front() - margin, 0);
    return ImageRegion{left, top, std::min(columns.back() + margin + 1, lens.width) - left, height};
  }
  // The region is all but the widest gap between the columns, which need not be at the seam.
  int left = columns.front();
  int gap = columns.front() + lens.width - columns.back();
  for (size_t i = 1; i < columns.size(); ++i) {
    if (columns[i] - columns[i - 1] <= gap) continue;
    gap = columns[i] - columns[i - 1];
    left = columns[i];
  }
  const int width = lens.width - gap + 1 + 2 * margin;
  if (width >= lens.width - 2) return ImageRegion{0, top, lens.width, height};
  return ImageRegion{(left - margin + lens.width) % lens.width, top, width, height};
}

std::optional<ImageRegion> region_of_box(const Camera& camera, const Pose& camera_from_box,
                                         const Vector3& size, int margin) {
  // Its image is bounded by its edges, which a lens bends, and by the image's border where it runs past that.
  std::vector<Vector3> points;
  // In metres. An edge that passes through the camera would otherwise take steps of no length.
  constexpr double kNearestEdge = 0.01;
  const double step = 0.5 / camera.pixels_per_radian();
  for (int edge = 0; edge < 12; ++edge) {
    const int axis = edge / 4;
    Vector3 point = size / 2;
    point[(axis + 1) % 3] *= (edge & 1) != 0 ? 1 : -1;
    point[(axis + 2) % 3] *= (edge & 2) != 0 ? 1 : -1;
    points.push_back(camera_from_box * point);
    for (; point[axis] > -size[axis] / 2; points.push_back(camera_from_box * point)) {
      point[axis] =
          std::max(point[axis] - step * std::max(points.back().norm(), kNearestEdge), -size[axis] / 2);
    }
  }
  const Pose box_from_camera = camera_from_box.inverse();
  const auto add_if_on_box = [&](int u, int v) {
    const std::optional<Vector3> ray = camera.unproject(Vector2(u, v));
    if (ray && ray_meets_box(box_from_camera.translation, box_from_camera.rotation * *ray, size / 2))
      points.push_back(*ray);
  };
  const Intrinsics& lens = camera.intrinsics();
  for (int u = 0; u < lens.width; ++u) {
    for (const int v : {0, lens.height - 1}) add_if_on_box(u, v);
  }
  for (int v = 0; v < lens.height; ++v) {
    for (const int u : {0, lens.width - 1}) add_if_on_box(u, v);
  }
  return region_of_points(camera, points, margin);
}

Image cut_out(const Image& image, const ImageRegion& region) {
  Image part = Image::blank(region.width, region.height, image.channels, image.bits);
  part.used_bits = image.used_bits;
  const size_t pixel = image.row_bytes() / image.width;
  const size_t before_seam = std::min(region.width, image.width - region.left) * pixel;
  for (int y = 0; y < region.height; ++y) {
    const uint8_t* row = &image.bytes[(region.top + y) * image.row_bytes()];
    uint8_t* rest =
        std::copy_n(row + region.left * pixel, before_seam, &part.bytes.edit()[y * part.row_bytes()]);
    std::copy_n(row, part.row_bytes() - before_seam, rest);
  }
  return part;
}

}  // namespace rigfuse
