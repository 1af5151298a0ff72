#pragma once

#include "rigfuse/fuse/options.h"
#include "rigfuse/fuse/projection.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// Red + 256 green + 65536 blue.
using PackedRgb = uint32_t;

inline Eigen::Array3f unpacked(PackedRgb color) {
  return Eigen::Array3i(color & 255, color >> 8 & 255, color >> 16 & 255).cast<float>();
}
inline PackedRgb packed(const Eigen::Array3f& color) {
  const Eigen::Array3i levels = (color.max(0).min(255) + 0.5F).cast<int>();
  return levels[0] | levels[1] << 8 | levels[2] << 16;
}
/// In the channel where it is largest.
inline int color_distance(PackedRgb a, PackedRgb b) {
  const auto in = [&](int shift) {
    return std::abs(static_cast<int>(a >> shift & 255) - static_cast<int>(b >> shift & 255));
  };
  return std::max({in(0), in(8), in(16)});
}

/// In these, `image` is 8-bit RGB. Beyond its border the last pixel repeats, unless its sides meet.
inline PackedRgb pixel_color(const Image& image, bool wraps_around, int x, int y) {
  x = wraps_around ? (x % image.width + image.width) % image.width : std::clamp(x, 0, image.width - 1);
  const uint8_t* at =
      &image.bytes[3 * (static_cast<size_t>(std::clamp(y, 0, image.height - 1)) * image.width + x)];
  return at[0] | at[1] << 8 | at[2] << 16;
}
inline PackedRgb nearest_color(const Image& image, bool wraps_around, float u, float v) {
  return pixel_color(image, wraps_around, static_cast<int>(u + 8.5F) - 8, static_cast<int>(v + 8.5F) - 8);
}
PackedRgb sample_color(const Image& image, bool wraps_around, float u, float v, const Sampling& sampling);
std::vector<PackedRgb> sample_colors(const Image& image, bool wraps_around, const Pixels& pixels,
                                     const Sampling& sampling);

}  // namespace rigfuse
