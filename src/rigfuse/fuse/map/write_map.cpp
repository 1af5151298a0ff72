#include "rigfuse/fuse/map/write_map.h"

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/fuse/map/map_filters.h"
#include "rigfuse/io/cloud/cloud_output.h"

namespace rigfuse {
namespace {

/// In metres: the step of a LAS file, and more than any sensor's range.
constexpr double kSmallestMapVoxel = 1e-4;
constexpr double kLargestMapVoxel = 1e4;
/// More programs read floats, and within this many metres those are good to a quarter of a millimetre.
constexpr double kFloatsSufficeWithin = 4096;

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

}  // namespace

MapFileWriter::MapFileWriter(const std::filesystem::path& file, double voxel, const MapFilterOptions& filters,
                             bool drop_unseen)
    : file_(file), filters_(filters), drop_unseen_(drop_unseen) {
  if (!(voxel >= kSmallestMapVoxel && voxel < kLargestMapVoxel))
    throw Error("the voxel size is out of range", "Give it in metres, from 0.0001");
  if (extension_of(file) != kPartialMapExtension) {
    cloud_.emplace(file);
  } else if (filters.outlier_radius > 0 || filters.smooth > 0 || filters.merge_distance > 0 || drop_unseen) {
    throw Error(file, "a partial map cannot be filtered", "Give the filters when you merge the parts");
  } else {
    partial_.emplace(file, voxel);
  }
}

MapCounts MapFileWriter::write(VoxelMap& map, const Progress& progress) {
  MapCounts counts;
  const auto count = [&](uint32_t views) {
    ++counts.points;
    counts.colored += views > 0 ? 1 : 0;
  };
  if (partial_) {
    map.drain([&](const MapVoxel& voxel) {
      partial_->add(voxel);
      count(voxel.views);
    });
    partial_->commit();
    return counts;
  }
  const bool needs_doubles = map.extent() > kFloatsSufficeWithin;
  WritingLosses losses;
  MapFilters filters(filters_, map.voxel(), [&](std::vector<MapPoint> points) {
    if (drop_unseen_) std::erase_if(points, [](const MapPoint& point) { return point.views == 0; });
    for (const MapPoint& point : points) count(point.views);
    PointCloud piece = cloud_of(points, needs_doubles);
    losses.add(piece, file_);
    cloud_->append(std::move(piece));
  });
  map.drain(
      [&](const MapVoxel& voxel) { filters.add({voxel.centroid(map.voxel()), voxel.color(), voxel.views}); },
      progress);
  filters.finish();
  cloud_->commit();
  losses.append_to(counts.warnings);
  return counts;
}

}  // namespace rigfuse
