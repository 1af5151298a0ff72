#include <set>

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/image_region.h"
#include "rigfuse/fuse/map/map_filters.h"
#include "rigfuse/fuse/map/map_voxel.h"
#include "rigfuse/fuse/voxel_filter.h"
#include "rigfuse/sim/random.h"
#include "support/support.h"

namespace rigfuse {
namespace {

/// A noisy floor of 5 cm cells at UTM coordinates, and one stray point above it.
std::vector<MapPoint> filtered_floor(const MapFilterOptions& options, size_t slab_points = 1'000'000) {
  std::vector<MapPoint> result;
  MapFilters filters(
      options, 0.05,
      [&](const std::vector<MapPoint>& points) { result.insert(result.end(), points.begin(), points.end()); },
      slab_points);
  Random random(1);
  for (int x = 0; x < 120; ++x) {
    if (x == 50) filters.add({{500002.5, 5e6, 1}, 0, 1});
    for (int y = 0; y < 30; ++y)
      filters.add({Vector3(500000 + 0.05 * x, 5e6 + 0.05 * y, 0) + random.around({0.02, 0.02, 0.02}),
                   (x + y) % 2 == 0 ? 100U : 200U, 1});
  }
  filters.finish();
  return result;
}

}  // namespace

TEST(VoxelFilter, GivesCentroids) {
  PointArrays points(4);
  points.x = {0.25F, -0.25F, 0.75F, std::nanf("")};
  EXPECT_THAT(voxel_filter(points, 1).x, ElementsAre(0.5F, -0.25F));
}

TEST(VoxelFilter, GroupsAPathThatComesBackOnItself) {
  PointArrays points(1000);
  for (size_t i = 0; i < points.size(); ++i) {
    const double turn = 0.02 * static_cast<double>(i);
    points.set(i, Vector3(std::cos(turn), std::sin(turn), 0.1 * std::cos(turn)).cast<float>());
  }
  points.y[300] = INFINITY;
  const VoxelGroups groups = group_by_voxel(points, 0.25F);
  for (size_t i = 0; i < points.size(); ++i) {
    if (i == 300) continue;
    const Eigen::Vector3i cell = (4 * points[i]).array().floor().cast<int32_t>();
    EXPECT_EQ(groups.voxels.at(groups.voxel_of[i]), (VoxelKey{cell.x(), cell.y(), cell.z()}));
  }
  EXPECT_EQ(groups.voxel_of[300], VoxelGroups::kNone);
  EXPECT_EQ(std::set(groups.voxels.begin(), groups.voxels.end()).size(), groups.voxels.size());
}

TEST(MapVoxel, OneSharpViewOfAPassingCarIsOutvoted) {
  const auto view = [](PackedRgb color, float weight, uint64_t tag) {
    Scan scan{PointArrays(1), PointArrays(), {Matrix3::Identity(), {500000.001, 5400000.002, 0}}};
    scan.measured.z = {0.003F};
    return voxels_of_scan(scan, {{color}, {0}, {weight}}, {true}, 0.05, tag).at(0);
  };
  MapVoxel voxel = view(250, 900, 0);
  for (const PackedRgb color : {98, 100, 102}) voxel.merge(view(color, 100, color));
  EXPECT_EQ(voxel.color(), 100U);
  EXPECT_EQ(voxel.views, 4U);
  EXPECT_LT((voxel.centroid(0.05) - Vector3(500000.001, 5400000.002, 0.003)).norm(), 1e-5);
}

TEST(MapFilters, RemoveOutliersSmoothAndMerge) {
  EXPECT_EQ(filtered_floor({}).size(), 3601U);
  std::vector<double> heights;
  for (const MapPoint& point : filtered_floor({.outlier_radius = 0.2, .smooth = 0.06})) {
    heights.push_back(point.position.z());
    EXPECT_NEAR(point.color, 150, 15);
  }
  EXPECT_EQ(heights.size(), 3600U);
  EXPECT_LT(robust_sigma(heights), 0.005);
  const std::vector<MapPoint> merged = filtered_floor({.merge_distance = 0.2});
  EXPECT_GT(merged.size(), 100U);
  for (size_t i = 0; i < merged.size(); ++i) {
    for (size_t j = 0; j < i; ++j) ASSERT_GT((merged[i].position - merged[j].position).norm(), 0.2);
  }
}

TEST(MapFilters, SlabsChangeNothing) {
  const MapFilterOptions all{.outlier_radius = 0.07, .smooth = 0.04, .merge_distance = 0.08};
  const auto is_same = [](const MapPoint& a, const MapPoint& b) {
    return a.position == b.position && a.color == b.color;
  };
  EXPECT_TRUE(std::ranges::equal(filtered_floor(all), filtered_floor(all, 100), is_same));
}

TEST(ImageRegion, CrossesAPanoramasSeam) {
  const Camera camera({CameraModel::equirectangular, 720, 360});
  const ImageRegion region = region_of_box(camera, {Matrix3::Identity(), {0, 0, -6}}, {2, 2, 2}, 0).value();
  EXPECT_EQ(region.left, 697);  // 11.3 degrees before the seam.
  EXPECT_EQ(region.width, 46);
  Image image = Image::blank(720, 360, 1);
  image.bytes.edit()[720 * region.top + 1] = 7;
  EXPECT_EQ(cut_out(image, region).bytes[24], 7);
}

TEST(ImageRegion, IsClippedToTheView) {
  const Camera camera({CameraModel::opencv, 200, 100, 100, 100, 99.5, 49.5, {}});
  const ImageRegion wall = region_of_box(camera, {Matrix3::Identity(), {3, 0, 0}}, {2, 50, 16.2}, 0).value();
  EXPECT_EQ(std::tuple(wall.left, wall.top, wall.width, wall.height), std::tuple(124, 0, 76, 100));
  EXPECT_FALSE(region_of_box(camera, {Matrix3::Identity(), {0, 0, -3}}, {1, 1, 1}, 0));
}

}  // namespace rigfuse
