#include "rigfuse/pipeline/map.h"

#include "rigfuse/frames/colored_frames.h"
#include "rigfuse/fuse/map/write_map.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/pipeline/trajectory.h"

namespace rigfuse {

MapSummary build_map(const Rig& rig, const std::filesystem::path& file, const MapOptions& options) {
  return build_map(rig, open_rig_data(rig), file, options);
}

MapSummary build_map(const Rig& rig, const RigData& data, const std::filesystem::path& file,
                     const MapOptions& options) {
  check_not_input(rig, file);
  // What is wrong with the rig or the output shows before the long search for a trajectory.
  for (size_t s = 0; s < rig.sensors.size(); ++s) static_cast<void>(rig.reference_from(s));
  MapFileWriter writer(file, options.voxel, options.filters, options.fusion.drop_unseen);
  const RigData moving = with_trajectory(rig, data, options.fusion.frames.progress);
  FusionFrames frames(rig, moving, options.fusion.frames, FusionFrames::Need::poses);
  VoxelMap map(options.voxel, options.memory_bytes, file.parent_path());
  std::mutex mutex;
  const auto add = [&](const ScanFrame& source, const Scan& scan, const ScanColors& colors) {
    const std::vector<bool> keep =
        options.fusion.limits.keeps(scan.measured, rig.reference_from(source.sensor));
    const std::vector<MapVoxel> voxels =
        voxels_of_scan(scan, colors, keep, options.voxel, source.frame * rig.sensors.size() + source.sensor);
    const std::scoped_lock lock(mutex);
    map.add(voxels);
  };
  FusionSummary fusion = color_frames(frames, "Mapping", options.fusion.coloring, add);
  if (!moving.trajectory && moving.frame_poses.empty() && fusion.scans > rig.ranging_sensors().size()) {
    fusion.warnings.push_back(
        make_warning(WarningCode::no_trajectory,
                     "The rig file has no 'trajectory', so the rig was taken to stand still."));
  }
  const MapCounts counts = writer.write(map, options.fusion.frames.progress);
  fusion.warnings.insert(fusion.warnings.end(), counts.warnings.begin(), counts.warnings.end());
  return {std::move(fusion), counts.points, counts.colored};
}

MapSummary merge_maps(const std::vector<std::filesystem::path>& parts, const std::filesystem::path& file,
                      const MapOptions& options) {
  if (parts.empty()) throw Error("there are no partial maps to merge", "Name one or more");
  VoxelMap map(PartialMapReader(parts.front()).header().voxel, options.memory_bytes, file.parent_path());
  for (const std::filesystem::path& part : parts) {
    check_not_same(part, file);
    map.add_partial_map(part);
  }
  MapFileWriter writer(file, map.voxel(), options.filters, options.fusion.drop_unseen);
  const MapCounts counts = writer.write(map, options.fusion.frames.progress);
  return {{.warnings = counts.warnings}, counts.points, counts.colored};
}

}  // namespace rigfuse
