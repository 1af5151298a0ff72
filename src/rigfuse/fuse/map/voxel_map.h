#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "rigfuse/base/progress.h"
#include "rigfuse/fuse/map/map_voxel.h"

namespace rigfuse {

/// A map that keeps to a memory budget by moving its voxels to disk. Neither that nor the order in which
/// voxels are added changes the result.
class VoxelMap {
 public:
  /// Files are spilled into a hidden folder within `spill_folder`, which goes with the map.
  VoxelMap(double voxel, size_t budget_bytes, const std::filesystem::path& spill_folder);
  VoxelMap(const VoxelMap&) = delete;
  VoxelMap& operator=(const VoxelMap&) = delete;
  ~VoxelMap();

  [[nodiscard]] double voxel() const { return voxel_; }
  /// The largest coordinate, in metres, of either sign.
  [[nodiscard]] double extent() const { return voxel_ * static_cast<double>(largest_key_); }
  void add(std::span<const MapVoxel> voxels);
  /// Throws unless it has this map's voxel size.
  void add_partial_map(const std::filesystem::path& path);
  /// Hands out every voxel once, in the order of the keys, and leaves the map empty.
  void drain(const std::function<void(const MapVoxel&)>& take, const Progress& progress = {});

 private:
  class Table;
  /// Merges these files and the table.
  void merge_out(const std::vector<std::filesystem::path>& files,
                 const std::function<void(const MapVoxel&)>& take, const Progress& progress = {});
  /// Replaces the last `count` files and the table by one file.
  void spill(size_t count);

  double voxel_;
  size_t most_voxels_;
  std::filesystem::path spill_folder_;
  std::unique_ptr<Table> table_;
  std::vector<std::filesystem::path> files_;
  size_t spills_ = 0;
  uint64_t largest_key_ = 0;
};

}  // namespace rigfuse
