#pragma once

#include "rigfuse/fuse/color/visibility.h"
#include "rigfuse/fuse/options.h"

namespace rigfuse {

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
