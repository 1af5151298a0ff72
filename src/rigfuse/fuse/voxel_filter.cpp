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
  // Slots are fetched a run ahead of their use, because most of the time would go into waiting for them.
  constexpr size_t kRun = 64;
  std::array<VoxelKey, kRun> keys;
  for (size_t first = 0; first < points.size(); first += kRun) {
    const size_t count = std::min(kRun, points.size() - first);
    const auto is_near = [&](size_t i) { return points[first + i].lpNorm<1>() < farthest; };
    for (size_t i = 0; i < count; ++i) {
      if (is_near(i)) keys[i] = voxel_key(points[first + i].cast<double>(), per_metre);
      __builtin_prefetch(&slots[VoxelHash()(keys[i]) & mask]);
    }
    for (size_t i = 0; i < count; ++i) {
      if (!is_near(i)) continue;
      size_t slot = VoxelHash()(keys[i]) & mask;
      while (slots[slot] != VoxelGroups::kNone && groups.voxels[slots[slot]] != keys[i])
        slot = (slot + 1) & mask;
      if (slots[slot] == VoxelGroups::kNone) {
        slots[slot] = groups.voxels.size();
        groups.voxels.push_back(keys[i]);
      }
      groups.voxel_of[first + i] = slots[slot];
    }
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
