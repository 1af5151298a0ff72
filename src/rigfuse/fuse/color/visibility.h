#pragma once

#include "rigfuse/fuse/color/sampling.h"
#include "rigfuse/fuse/scan.h"

namespace rigfuse {

enum class Sight : uint8_t {
  clear,
  /// Seen, but at the rim of its own surface or of one in front, where a small error gives the wrong colour.
  at_edge,
  hidden,
  /// Just outside the image, or masked. Such points still hide others.
  outside
};

/// The points of one scan in and around one photo.
struct ScanView {
  ProjectedPoints points;
  std::vector<PackedRgb> colors;
  std::vector<Sight> sights;
  /// The cosine between the line of sight and the surface's normal.
  std::vector<float> facing;

  [[nodiscard]] bool is_seen(size_t i) const { return sights[i] < Sight::hidden; }
};

/// By photo and scan. A point is hidden where the surface of any of the scans is in front of it.
std::vector<std::vector<ScanView>> view_scans(std::span<const Scan> scans, std::span<const Photo> photos,
                                              const Sampling& sampling = {});

}  // namespace rigfuse
