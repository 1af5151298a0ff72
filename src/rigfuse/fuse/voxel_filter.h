#pragma once

#include "rigfuse/fuse/point_arrays.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {

struct VoxelGroups {
  static constexpr uint32_t kNone = UINT32_MAX;
  /// In the order of their first points.
  std::vector<VoxelKey> voxels;
  /// By point; kNone for one that is NaN, or over a billion voxels from the origin.
  std::vector<uint32_t> voxel_of;
};

VoxelGroups group_by_voxel(const PointArrays& points, float voxel);

/// The centroid of each voxel's points.
PointArrays voxel_filter(const PointArrays& points, float voxel);

}  // namespace rigfuse
