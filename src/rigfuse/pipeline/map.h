#pragma once

#include "rigfuse/pipeline/colorize.h"

namespace rigfuse {

struct MapOptions {
  FusionOptions fusion;
  /// In metres.
  double voxel = 0.05;
  /// For the voxels. Beyond it they go to files beside the output.
  size_t memory_bytes = size_t{2} << 30;
  MapFilterOptions filters;
};

struct MapSummary {
  FusionSummary fusion;
  size_t points = 0;
  size_t colored = 0;
};

/// Merges all scans in the trajectory's frame; without a trajectory, in the reference's. `file` is a PLY, PCD
/// or LAS cloud, or a partial map if it ends in .rfmap, to which the filters do not apply.
MapSummary build_map(const Rig& rig, const std::filesystem::path& file, const MapOptions& options = {});
MapSummary build_map(const Rig& rig, const RigData& data, const std::filesystem::path& file,
                     const MapOptions& options = {});

/// Gives what one run over the frames of all the parts would. The voxel size is the parts'.
MapSummary merge_maps(const std::vector<std::filesystem::path>& parts, const std::filesystem::path& file,
                      const MapOptions& options = {});

}  // namespace rigfuse
