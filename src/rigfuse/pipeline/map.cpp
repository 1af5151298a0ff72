#include "rigfuse/pipeline/map.h"

#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/fuse/color/coloring.h"
#include "rigfuse/fuse/map/map_filters.h"
#include "rigfuse/fuse/map/partial_map.h"
#include "rigfuse/fuse/map/voxel_map.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/input_guard.h"

namespace rigfuse {
namespace {

PointCloud cloud_of(const std::vector<MapPoint>& points, bool needs_doubles) {
  const auto column = [&](auto value_of) {
    std::vector<decltype(value_of(MapPoint()))> values(points.size());
    std::ranges::transform(points, values.begin(), value_of);
    return values;
  };
  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis) {
    const Field field{std::array{"x", "y", "z"}[axis],
                      column([&](const MapPoint& point) { return point.position[axis]; })};
    cloud.set(field.name, needs_doubles ? field.values : field.as<float>());
  }
  add_rgb_fields(cloud, column([](const MapPoint& point) { return point.color; }));
  cloud.set("views", column([](const MapPoint& point) { return point.views; }));
  return cloud;
}

/// Opened before the long work, so that a bad name or folder shows at once.
class MapOutput {
 public:
  MapOutput(const std::filesystem::path& file, double voxel, const MapOptions& options) : options_(options) {
    const MapFilterOptions& filters = options.filters;
    if (!(voxel >= 1e-4 && voxel < 1e4))
      throw Error("the voxel size is out of range", "Give it in metres, from 0.0001");
    if (extension_of(file) != kPartialMapExtension) {
      cloud_.emplace(file);
    } else if (filters.outlier_radius > 0 || filters.smooth > 0 || filters.merge_distance > 0 ||
               options.fusion.drop_unseen) {
      throw Error(file, "a partial map cannot be filtered", "Give the filters when you merge the parts");
    } else {
      partial_.emplace(file, voxel);
    }
  }

  void write(VoxelMap& map, MapSummary& summary) {
    const auto count = [&](uint32_t views) {
      ++summary.points;
      summary.colored += views > 0 ? 1 : 0;
    };
    if (partial_) {
      map.drain([&](const MapVoxel& voxel) {
        partial_->add(voxel);
        count(voxel.views);
      });
      return partial_->commit();
    }
    // More programs read floats, and within this distance those are good to a quarter of a millimetre.
    const bool needs_doubles = map.extent() > 4096;
    MapFilters filters(options_.filters, map.voxel(), [&](std::vector<MapPoint> points) {
      if (options_.fusion.drop_unseen)
        std::erase_if(points, [](const MapPoint& point) { return point.views == 0; });
      for (const MapPoint& point : points) count(point.views);
      cloud_->append(cloud_of(points, needs_doubles));
    });
    map.drain(
        [&](const MapVoxel& voxel) {
          filters.add({voxel.centroid(map.voxel()), voxel.color(), voxel.views});
        },
        options_.fusion.frames.progress);
    filters.finish();
    cloud_->commit();
  }

 private:
  const MapOptions& options_;
  std::optional<CloudWriter> cloud_;
  std::optional<PartialMapWriter> partial_;
};

}  // namespace

MapSummary build_map(const Rig& rig, const std::filesystem::path& file, const MapOptions& options) {
  return build_map(rig, open_rig_data(rig), file, options);
}

MapSummary build_map(const Rig& rig, const RigData& data, const std::filesystem::path& file,
                     const MapOptions& options) {
  check_not_input(rig, file);
  FusionFrames frames(rig, data, options.fusion.frames, FusionFrames::Need::poses);
  MapOutput output(file, options.voxel, options);
  VoxelMap map(options.voxel, options.memory_bytes, file.parent_path());
  MapSummary summary{{.cameras = std::vector<FusionSummary::CameraCount>(rig.cameras().size())}};
  std::mutex mutex;
  frames.for_each("Mapping", [&](FusionFrame& frame) {
    const std::vector<ScanColors> colors = color_scans(frame.scans, frame.photos, options.fusion.coloring);
    for (size_t s = 0; s < colors.size(); ++s) {
      const ScanFrame& source = frame.sources[s];
      const std::vector<bool> keep =
          options.fusion.limits.keeps(frame.scans[s].measured, rig.reference_from(source.sensor));
      const std::vector<MapVoxel> voxels = voxels_of_scan(frame.scans[s], colors[s], keep, options.voxel,
                                                          source.frame * rig.sensors.size() + source.sensor);
      const std::scoped_lock lock(mutex);
      map.add(voxels);
      summary.fusion.add(frame, colors[s]);
    }
  });
  summary.fusion.warnings = frames.warnings();
  if (!data.trajectory && data.frame_poses.empty() && summary.fusion.scans > rig.ranging_sensors().size()) {
    summary.fusion.warnings.push_back(
        {"no_trajectory", "The rig file has no 'trajectory', so the rig was taken to stand still."});
  }
  output.write(map, summary);
  return summary;
}

MapSummary merge_maps(const std::vector<std::filesystem::path>& parts, const std::filesystem::path& file,
                      const MapOptions& options) {
  if (parts.empty()) throw Error("there are no partial maps to merge", "Name one or more");
  VoxelMap map(PartialMapReader(parts.front()).header().voxel, options.memory_bytes, file.parent_path());
  for (const std::filesystem::path& part : parts) {
    check_not_same(part, file);
    map.add_partial_map(part);
  }
  return write_map(map, file, options);
}

MapSummary write_map(VoxelMap& map, const std::filesystem::path& file, const MapOptions& options) {
  MapSummary summary;
  MapOutput(file, map.voxel(), options).write(map, summary);
  return summary;
}

}  // namespace rigfuse
