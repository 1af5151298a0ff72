#pragma once

#include "rigfuse/fuse/color/coloring.h"

namespace rigfuse {

/// All that a map knows of one voxel. It holds whole numbers only, so merging gives the same in any order.
/// This is also its layout in a partial map.
struct MapVoxel {
  using Key = std::array<int64_t, 3>;
  static constexpr double kStepsPerSide = 65536;

  /// Voxel (0, 0, 0) has a corner at the world's origin.
  Key key{};
  /// Of the points' offsets from the corner, in steps.
  std::array<uint64_t, 3> sums{};
  uint32_t points = 0;
  /// How many scans had a colour for it.
  uint32_t views = 0;
  /// The best views, best first; 0 for none. From the top: 8 bits of log weight, 32 that break ties, 24 of
  /// colour.
  std::array<uint64_t, 6> samples{};

  [[nodiscard]] uint64_t largest_key() const {
    return std::max({std::abs(key[0]), std::abs(key[1]), std::abs(key[2])});
  }
  void merge(const MapVoxel& other);
  [[nodiscard]] Vector3 centroid(double voxel) const;
  /// The weighted mean of the largest group of views that agree.
  [[nodiscard]] PackedRgb color() const;
};

/// One scan's voxels. `keep` has a flag per point, and `tag` tells this scan from the others.
std::vector<MapVoxel> voxels_of_scan(const Scan& scan, const ScanColors& colors,
                                     const std::vector<bool>& keep, double voxel, uint64_t tag);

}  // namespace rigfuse
