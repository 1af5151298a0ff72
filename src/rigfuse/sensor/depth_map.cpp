#include "rigfuse/sensor/depth_map.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

DepthMap depth_map_of(const Image& image, double unit) {
  if (image.bits != 16 || image.channels != 1)
    throw Error("this is not a 16-bit grey image, so it holds no depth",
                "Name the depth images, not a picture of them");
  DepthMap map{image.width, image.height, std::vector<float>(image.pixel_count())};
  for (size_t i = 0; i < map.depths.size(); ++i)
    map.depths[i] = image.sample(i) == UINT16_MAX ? 0 : static_cast<float>(image.sample(i) * unit);
  return map;
}

Image depth_image_of(const DepthMap& map) {
  // In metres: 16 bits hold no more millimetres, and their last level stands for no depth.
  constexpr float kDeepest = 65.5F;
  Image image = Image::blank(map.width, map.height, 1, 16);
  for (size_t i = 0; i < map.depths.size(); ++i) {
    if (map.depths[i] > 0 && map.depths[i] < kDeepest)
      image.set_sample(i, static_cast<uint16_t>(std::lround(1000 * map.depths[i])));
  }
  return image;
}

DepthUnprojector::DepthUnprojector(const Intrinsics& lens)
    : lens_(lens), rays_(static_cast<size_t>(lens.width) * lens.height) {
  const Camera camera(lens);
  const bool is_perspective = lens_kind(lens).is_perspective;
  parallel_for(lens.height, [&](size_t v) {
    for (int u = 0; u < lens.width; ++u) {
      const Vector3 ray = camera.unproject(Vector2(u, v)).value_or(Vector3::Constant(std::nan("")));
      rays_[v * lens.width + u] = (ray / (is_perspective ? ray.z() : 1)).cast<float>();
    }
  });
}

PointCloud DepthUnprojector::cloud(const DepthMap& map) const {
  if (map.width != lens_.width || map.height != lens_.height) {
    throw Error(fmt::format("the depth image is {} x {}, but the intrinsics are for {} x {}", map.width,
                            map.height, lens_.width, lens_.height),
                "Use intrinsics for this image size");
  }
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<float> values(rays_.size());
    for (size_t i = 0; i < values.size(); ++i)
      values[i] =
          map.depths[i] > 0 && std::isfinite(map.depths[i]) ? map.depths[i] * rays_[i][axis] : std::nanf("");
    cloud.set(std::array{"x", "y", "z"}[axis], std::move(values));
  }
  return cloud;
}

}  // namespace rigfuse
