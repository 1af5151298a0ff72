#include "rigfuse/fuse/stereo_cloud.h"

#include "rigfuse/fuse/color/coloring.h"

namespace rigfuse {

Image stereo_depth_image(const DepthMap& depth, double scale) {
  Image levels = Image::blank(depth.width, depth.height, 1, 16);
  for (size_t i = 0; i < depth.depths.size(); ++i) {
    const double z = depth.depths[i];
    if (z > 0 && z * scale < UINT16_MAX) levels.set_sample(i, static_cast<uint16_t>(std::lround(z * scale)));
  }
  return levels;
}

PointCloud stereo_cloud(const Rectifier& rectifier, const DepthMap& depth, const Image& left) {
  const Intrinsics& lens = rectifier.lens(0);
  std::array<std::vector<float>, 3> coordinates;
  std::vector<PackedRgb> colors;
  for (size_t i = 0; i < depth.depths.size(); ++i) {
    const double z = depth.depths[i];
    if (z <= 0) continue;
    const auto u = static_cast<int>(i % depth.width);
    const auto v = static_cast<int>(i / depth.width);
    const Vector3 point =
        rectifier.left_from_rectified() * (z * Vector3((u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, 1));
    for (int axis = 0; axis < 3; ++axis) coordinates[axis].push_back(static_cast<float>(point[axis]));
    colors.push_back(pixel_color(left, false, u, v));
  }
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis)
    cloud.set(std::array{"x", "y", "z"}[axis], std::move(coordinates[axis]));
  add_rgb_fields(cloud, colors);
  return cloud;
}

}  // namespace rigfuse
