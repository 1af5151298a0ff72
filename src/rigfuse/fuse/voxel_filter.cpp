#include "rigfuse/fuse/voxel_filter.h"

#include <bit>

namespace rigfuse {
namespace {

/// Points are taken in batches, so that their slots can be fetched ahead of their use.
constexpr size_t kBatch = 256;
/// In voxels. Points that are NaN or further off are put at twice that, and belong to no voxel.
constexpr float kFarthest = 1e9F;

/// The stretches of consecutive points that share a voxel, which need one look-up each.
struct Stretches {
  size_t count = 0;
  std::array<VoxelKey, kBatch> keys;
  std::array<uint32_t, kBatch> of_point{};

  void find(const PointArrays& points, size_t first, size_t size, float voxel) {
    const double per_metre = 1.0 / voxel;
    const float farthest = kFarthest * voxel;
    const float nowhere = 2 * farthest;
    // No loop here branches on the data, so all but the last are vectorised.
    const std::array axes = {&points.x[first], &points.y[first], &points.z[first]};
    for (size_t i = 0; i < size; ++i) {
      const auto [x, y, z] = std::array{axes[0][i], axes[1][i], axes[2][i]};
      const bool is_near = std::abs(x) + std::abs(y) + std::abs(z) < farthest;
      near_[0][i] = is_near ? x : nowhere;
      near_[1][i] = is_near ? y : 0;
      near_[2][i] = is_near ? z : 0;
    }
    for (size_t axis = 0; axis < 3; ++axis) {
      for (size_t i = 0; i < size; ++i) cells_[axis][i] = voxel_cell(near_[axis][i], per_metre);
    }
    uint32_t stretch = 0;
    for (size_t i = 0, before = 0; i < size; before = i++) {
      const auto change = [&](size_t axis) { return cells_[axis][i] ^ cells_[axis][before]; };
      stretch += (change(0) | change(1) | change(2)) != 0 ? 1 : 0;
      keys[stretch] = {cells_[0][i], cells_[1][i], cells_[2][i]};
      of_point[i] = stretch;
    }
    count = stretch + 1;
  }

 private:
  std::array<std::array<float, kBatch>, 3> near_{};
  std::array<std::array<int32_t, kBatch>, 3> cells_{};
};

}  // namespace

VoxelGroups group_by_voxel(const PointArrays& points, float voxel) {
  // Slots hold only an index, so the table of a scan stays in the cache; a general hash map's would not.
  const size_t mask = std::bit_ceil(2 * points.size() + 1) - 1;
  std::vector<uint32_t> slots(mask + 1, VoxelGroups::kNone);
  VoxelGroups groups{{}, std::vector<uint32_t>(points.size())};
  groups.voxels.reserve(points.size());
  const auto group_of = [&](const VoxelKey& key) {
    if (key.x > static_cast<int32_t>(1.5F * kFarthest)) return VoxelGroups::kNone;
    size_t slot = VoxelHash()(key) & mask;
    while (slots[slot] != VoxelGroups::kNone && groups.voxels[slots[slot]] != key) slot = (slot + 1) & mask;
    if (slots[slot] == VoxelGroups::kNone) {
      slots[slot] = groups.voxels.size();
      groups.voxels.push_back(key);
    }
    return slots[slot];
  };
  Stretches stretches;
  std::array<uint32_t, kBatch> found{};
  for (size_t first = 0; first < points.size(); first += kBatch) {
    const size_t size = std::min(kBatch, points.size() - first);
    stretches.find(points, first, size, voxel);
    for (size_t s = 0; s < stretches.count; ++s)
      __builtin_prefetch(&slots[VoxelHash()(stretches.keys[s]) & mask]);
    for (size_t s = 0; s < stretches.count; ++s) found[s] = group_of(stretches.keys[s]);
    for (size_t i = 0; i < size; ++i) groups.voxel_of[first + i] = found[stretches.of_point[i]];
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
