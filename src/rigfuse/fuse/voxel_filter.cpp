#include "rigfuse/fuse/voxel_filter.h"

#include <bit>

namespace rigfuse {

VoxelGroups group_by_voxel(const PointArrays& points, float voxel) {
  // Slots hold only an index, so the table of a scan stays in the cache; a general hash map's would not.
  const size_t mask = std::bit_ceil(2 * points.size() + 1) - 1;
  std::vector<uint32_t> slots(mask + 1, VoxelGroups::kNone);
  VoxelGroups groups{{}, std::vector<uint32_t>(points.size(), VoxelGroups::kNone)};
  groups.voxels.reserve(points.size());
  const double per_metre = 1.0 / voxel;
  const float farthest = 1e9F * voxel;
  for (size_t i = 0; i < points.size(); ++i) {
    if (!(std::abs(points.x[i]) + std::abs(points.y[i]) + std::abs(points.z[i]) < farthest)) continue;
    const VoxelKey key = voxel_key(points[i].cast<double>(), per_metre);
    size_t slot = VoxelHash()(key) & mask;
    while (slots[slot] != VoxelGroups::kNone && groups.voxels[slots[slot]] != key) slot = (slot + 1) & mask;
    if (slots[slot] == VoxelGroups::kNone) {
      slots[slot] = groups.voxels.size();
      groups.voxels.push_back(key);
    }
    groups.voxel_of[i] = slots[slot];
  }
  return groups;
}

PointArrays voxel_filter(const PointArrays& points, float voxel) {
  const VoxelGroups groups = group_by_voxel(points, voxel);
  PointArrays means(groups.voxels.size());
  std::vector<float> counts(means.size());
  for (size_t i = 0; i < points.size(); ++i) {
    if (const uint32_t group = groups.voxel_of[i]; group != VoxelGroups::kNone)
      means.set(group, means[group] + (points[i] - means[group]) * (1 / ++counts[group]));
  }
  return means;
}

}  // namespace rigfuse
