#include "rigfuse/fuse/color/sampling.h"

#include "rigfuse/base/parallel.h"

namespace rigfuse {

PackedRgb sample_color(const Image& image, bool wraps_around, float u, float v, const Sampling& sampling) {
  using Kernel = Sampling::Kernel;

  const auto rounded = [](float place) { return static_cast<int>(std::floor(place + 0.5F)); };
  if (sampling.kernel == Kernel::nearest) return nearest_color(image, wraps_around, u, v);
  // Bilinear interpolation is the mean over a box of one pixel.
  const float radius = sampling.kernel == Kernel::bilinear ? 0.5F : std::max(sampling.radius, 0.5F);
  const auto weight = [&](float distance) {
    if (sampling.kernel == Kernel::gaussian) return std::exp(-2 * distance * distance / (radius * radius));
    return std::clamp(radius + 0.5F - std::abs(distance), 0.F, 1.F);
  };
  // In radii: three sigmas.
  constexpr float kGaussianReach = 1.5F;
  const float reach = sampling.kernel == Kernel::gaussian ? kGaussianReach * radius : radius;
  Eigen::Array3f sum = Eigen::Array3f::Zero();
  float total = 0;
  for (int y = rounded(v - reach); y <= rounded(v + reach); ++y) {
    const float of_row = weight(static_cast<float>(y) - v);
    for (int x = rounded(u - reach); x <= rounded(u + reach); ++x) {
      const float share = of_row * weight(static_cast<float>(x) - u);
      sum += share * unpacked(pixel_color(image, wraps_around, x, y));
      total += share;
    }
  }
  return packed(sum / total);
}

std::vector<PackedRgb> sample_colors(const Image& image, bool wraps_around, const Pixels& pixels,
                                     const Sampling& sampling) {
  std::vector<PackedRgb> colors(pixels.size());
  if (sampling.kernel == Sampling::Kernel::bilinear && image.pixel_count() > 1) {
    parallel_blocks(colors.size(), [&](size_t first, size_t end) {
      kernels::sample_bilinear({image.bytes.data(), image.width, image.height, wraps_around},
                               &pixels.u[first], &pixels.v[first], &colors[first], end - first);
    });
  } else {
    for (size_t i = 0; i < colors.size(); ++i)
      colors[i] = sample_color(image, wraps_around, pixels.u[i], pixels.v[i], sampling);
  }
  return colors;
}

}  // namespace rigfuse
