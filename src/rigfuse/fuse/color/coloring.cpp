#include "rigfuse/fuse/color/coloring.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/color/exposure.h"

namespace rigfuse {
namespace {

/// So low that a grey image wins only where no colour image shows the point.
constexpr double kGreyWeight = 1e-4;
/// A surface seen edge on, or at the very rim of the image, still gets a colour if nothing better shows it.
constexpr float kGrazingWeight = 0.05F;
constexpr float kRimFade = 1.05F;
/// At the rim of a surface, a small error gives the wrong colour.
constexpr float kEdgeWeight = 0.1F;
/// A clipped pixel has lost its colour. Compression leaves it a level or two short of 255.
constexpr int kClippedLevel = 253;
constexpr float kClippedWeight = 0.02F;

class SampleWeigher {
 public:
  SampleWeigher(const Photo& photo, const ColoringOptions& options)
      : resolution_(static_cast<float>(squared(photo.camera->pixels_per_radian()) *
                                       (photo.is_grey ? kGreyWeight : 1))),
        per_half_size_(2.F / static_cast<float>(photo.image.width),
                       2.F / static_cast<float>(photo.image.height)),
        has_sides_(!photo.wraps_around()),
        prefer_lit_(options.prefer_lit) {}

  float operator()(const ScanView& view, size_t i) const {
    const Pixels& pixels = view.points.pixels;
    // Lenses are worst at the rim, and a weight that fades there hides the seams of a blend.
    const float x = has_sides_ ? (pixels.u[i] + 0.5F) * per_half_size_.x() - 1 : 0;
    const float y = (pixels.v[i] + 0.5F) * per_half_size_.y() - 1;
    float weight = resolution_ * pixels.nearness[i] * pixels.nearness[i] * (kGrazingWeight + view.facing[i]) *
                   (kRimFade - x * x) * (kRimFade - y * y);
    const int brightest = color_distance(view.colors[i], 0);
    if (view.sights[i] == Sight::at_edge) weight *= kEdgeWeight;
    if (brightest >= kClippedLevel) weight *= kClippedWeight;
    if (prefer_lit_) weight *= static_cast<float>(squared(squared((brightest + 1) / 128.0)));
    return weight;
  }

 private:
  float resolution_;
  Eigen::Vector2f per_half_size_;
  bool has_sides_;
  bool prefer_lit_;
};

ScanColors choose_colors(size_t scan, size_t count, std::span<const Photo> photos,
                         const std::vector<std::vector<ScanView>>& views,
                         const std::vector<Eigen::Array3f>& gains, const ColoringOptions& options) {
  ScanColors result{
      std::vector<PackedRgb>(count), std::vector<uint8_t>(count, kNoCamera), std::vector<float>(count), {}};
  std::vector<Eigen::Array4f> sums(options.blend ? count : 0, Eigen::Array4f::Zero());
  for (size_t p = 0; p < photos.size(); ++p) {
    const ScanView& view = views[p][scan];
    const SampleWeigher weigh(photos[p], options);
    result.in_view.push_back(view.sights.size() - std::ranges::count(view.sights, Sight::outside));
    for (size_t i = 0; i < view.sights.size(); ++i) {
      if (!view.is_seen(i)) continue;
      const uint32_t point = view.points.indices[i];
      const float weight = weigh(view, i);
      const PackedRgb color = gains.empty() ? view.colors[i] : packed(unpacked(view.colors[i]) * gains[p]);
      if (options.blend) sums[point] += weight * unpacked(color).matrix().homogeneous().eval().array();
      if (weight <= result.weights[point]) continue;
      result.colors[point] = color;
      result.cameras[point] = photos[p].number;
      result.weights[point] = weight;
    }
  }
  for (size_t point = 0; point < sums.size(); ++point) {
    if (sums[point][3] > 0) result.colors[point] = packed(sums[point].head<3>() / sums[point][3]);
  }
  return result;
}

}  // namespace

std::vector<ScanColors> color_scans(std::span<const Scan> scans, std::span<const Photo> photos,
                                    const ColoringOptions& options) {
  const std::vector<std::vector<ScanView>> views = view_scans(scans, photos, options.sampling);
  const std::vector<Eigen::Array3f> gains =
      options.equalize ? exposure_gains(views) : std::vector<Eigen::Array3f>();
  std::vector<ScanColors> colors;
  for (size_t s = 0; s < scans.size(); ++s)
    colors.push_back(choose_colors(s, scans[s].measured.size(), photos, views, gains, options));
  return colors;
}

void add_rgb_fields(PointCloud& cloud, std::span<const PackedRgb> colors) {
  for (const char* old : {"rgb", "rgba", "red", "green", "blue"}) cloud.remove(old);
  for (int channel = 0; channel < 3; ++channel) {
    std::vector<uint8_t> levels(colors.size());
    std::ranges::transform(colors, levels.begin(), [shift = 8 * channel](PackedRgb color) {
      return static_cast<uint8_t>(color >> shift);
    });
    cloud.set(std::array{"red", "green", "blue"}[channel], std::move(levels));
  }
}

void add_color_fields(PointCloud& cloud, const ScanColors& colors) {
  add_rgb_fields(cloud, colors.colors);
  cloud.set("camera", colors.cameras);
}

}  // namespace rigfuse
