#pragma once

#include <array>
#include <cstdint>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The cell of a regular grid. Voxel (0, 0, 0) has a corner at the origin.
struct VoxelKey {
  int32_t x = 0;
  int32_t y = 0;
  int32_t z = 0;

  auto operator<=>(const VoxelKey&) const = default;
};

/// The coordinate must lie within 2^31 voxels of the origin.
inline int32_t voxel_cell(double coordinate, double voxels_per_metre) {
  // Not std::floor, which is a call on plain x86-64.
  const double scaled = coordinate * voxels_per_metre;
  const auto towards_zero = static_cast<double>(static_cast<int32_t>(scaled));
  return static_cast<int32_t>(towards_zero - (scaled < towards_zero ? 1.0 : 0.0));
}

inline VoxelKey voxel_key(const Vector3& point, double voxels_per_metre) {
  return {voxel_cell(point.x(), voxels_per_metre), voxel_cell(point.y(), voxels_per_metre),
          voxel_cell(point.z(), voxels_per_metre)};
}

struct VoxelHash {
  size_t operator()(const VoxelKey& key) const {
    const uint64_t mixed = static_cast<uint64_t>(key.x) * 0x9E3779B97F4A7C15U +
                           static_cast<uint64_t>(key.y) * 0xC2B2AE3D27D4EB4FU +
                           static_cast<uint64_t>(key.z) * 0x165667B19E3779F9U;
    return mixed >> 32;
  }
};

}  // namespace rigfuse
