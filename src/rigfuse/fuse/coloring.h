#pragma once

#include "rigfuse/fuse/visibility.h"

namespace rigfuse {

struct ColoringOptions {
  Sampling sampling;
  /// Mixes all cameras that see a point, by their weights. Otherwise the best one gives the colour.
  bool blend = false;
  /// Evens out exposure and white balance between the photos, from the points that they share.
  bool equalize = false;
  /// Weighs bright samples more, for rigs that carry their own light.
  bool prefer_lit = false;
};

constexpr uint8_t kNoCamera = 255;

/// For each point of a scan.
struct ScanColors {
  std::vector<PackedRgb> colors;
  /// The number of the best photo, or kNoCamera.
  std::vector<uint8_t> cameras;
  /// How good that photo's sample is: its pixels per square metre of surface, lowered for each doubt.
  std::vector<float> weights;
  /// By photo: how many points fall within its image, hidden or not.
  std::vector<size_t> in_view;
};

/// Gives each point the colour of its own surface, or none.
std::vector<ScanColors> color_scans(std::span<const Scan> scans, std::span<const Photo> photos,
                                    const ColoringOptions& options = {});

/// Adds the fields red, green, blue and camera, in place of any colour that the cloud had.
void add_color_fields(PointCloud& cloud, const ScanColors& colors);
void add_rgb_fields(PointCloud& cloud, std::span<const PackedRgb> colors);

}  // namespace rigfuse
