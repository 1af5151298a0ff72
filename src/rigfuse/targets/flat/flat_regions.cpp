#include "rigfuse/targets/flat/flat_regions.h"

#include <tsl/robin_map.h>

#include <algorithm>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {
namespace {

/// Lengths as parts of the plate's short side.
constexpr double kVoxel = 1.0 / 12;
constexpr double kSeedSpacing = 0.3;
constexpr std::array kSeedRadii = {0.28, 0.55};
constexpr double kFarthestPlate = 60;
/// Fewer look flat by chance.
constexpr size_t kLeastPlanePoints = 10;

constexpr double kSteepestView = radians(75);

struct PlaneSeed {
  uint32_t point;
  double radius;
  PrincipalAxes plane;

  [[nodiscard]] double thickness() const { return plane.sigmas[0]; }
};

bool faces_sensor(const PrincipalAxes& plane) {
  return std::abs(plane.axes.col(0).dot(plane.center.normalized())) > std::cos(kSteepestView);
}

class RegionFinder {
 public:
  RegionFinder(const std::vector<Ray>& rays, double short_side, Vector2 largest_size)
      : side_(short_side),
        largest_(std::move(largest_size)),
        scan_(thin_scan(rays, kVoxel * side_, kFarthestPlate * side_)),
        index_(scan_.centroids) {}

  [[nodiscard]] std::vector<FlatRegion> find() const {
    // A seed is flat if it is thin against its radius, or no thicker than noise makes it.
    constexpr double kMostThickness = 0.1;
    constexpr double kTimesNoise = 2.5;
    const std::vector<PlaneSeed> seeds = find_seeds();
    if (seeds.empty()) return {};
    // The flatter quarter of a scene is walls and floor, whose thickness is the sensor's noise.
    const double noise = seeds[seeds.size() / 4].thickness();
    std::vector<bool> taken(scan_.centroids.size(), false);
    std::vector<FlatRegion> regions;
    for (const PlaneSeed& seed : seeds) {
      if (taken[seed.point] || seed.thickness() > std::max(kMostThickness * seed.radius, kTimesNoise * noise))
        continue;
      if (std::optional<FlatRegion> region = grow(seed, noise, taken)) regions.push_back(std::move(*region));
    }
    return regions;
  }

 private:
  [[nodiscard]] Vector3 at(uint32_t point) const { return scan_.centroids[point].cast<double>(); }

  [[nodiscard]] PrincipalAxes fit(const std::vector<uint32_t>& points) const {
    PointMoments moments;
    for (const uint32_t point : points) moments.add(at(point));
    return moments.fit();
  }

  /// Flattest first. The larger radius is for sparse scans, where the smaller one holds a single line.
  [[nodiscard]] std::vector<PlaneSeed> find_seeds() const {
    // In radii. A full disc has 0.5, and a single line none.
    constexpr double kLeastWidth = 0.22;
    tsl::robin_map<VoxelKey, bool, VoxelHash> seeded;
    std::vector<PlaneSeed> seeds;
    for (uint32_t point = 0; point < scan_.centroids.size(); ++point) {
      if (!seeded.try_emplace(voxel_key(at(point), 1 / (kSeedSpacing * side_)), true).second) continue;
      for (const double part : kSeedRadii) {
        const double radius = part * side_;
        const std::vector<uint32_t> near = index_.within(scan_.centroids[point], static_cast<float>(radius));
        if (near.size() < kLeastPlanePoints) continue;
        const PrincipalAxes plane = fit(near);
        if (plane.sigmas[1] < kLeastWidth * radius) continue;
        if (faces_sensor(plane)) seeds.push_back({point, radius, plane});
        break;
      }
    }
    std::ranges::stable_sort(seeds, {}, &PlaneSeed::thickness);
    return seeds;
  }

  /// How far one must go from the seed before its neighbours stop lying on a line.
  [[nodiscard]] double spacing_at(uint32_t seed, std::vector<uint32_t> points) const {
    // Thinning and curvature give a single line this much width.
    constexpr double kLineWidthVoxels = 0.35;
    constexpr double kLineWidthShare = 0.15;
    // A finer spacing would see gaps between the voxels' centroids.
    constexpr double kLeastSpacingVoxels = 1.3;

    const auto distance = [&](uint32_t point) { return (at(point) - at(seed)).norm(); };
    std::erase_if(points, [&](uint32_t point) { return distance(point) > kSeedRadii.back() * side_; });
    std::ranges::sort(points, {}, distance);
    PointMoments moments;
    for (const uint32_t point : points) {
      moments.add(at(point));
      if (moments.count() >= 4 && moments.fit().sigmas[1] > std::max(kLineWidthVoxels * kVoxel * side_,
                                                                     kLineWidthShare * distance(point))) {
        return std::max(distance(point), kLeastSpacingVoxels * kVoxel * side_);
      }
    }
    return kSeedRadii.back() * side_;
  }

  struct Connected {
    std::vector<uint32_t> points;
    double area = 0;
  };

  /// Those of `points` that a flood from the seed reaches over gaps of about `spacing`.
  [[nodiscard]] Connected connected(uint32_t seed, const std::vector<uint32_t>& points, const Matrix3& axes,
                                    double spacing) const {
    // A jump then bridges one spacing, but not two.
    constexpr double kCellSpacings = 0.65;
    constexpr int kJump = 2;
    const double cell = kCellSpacings * spacing;
    const int half = static_cast<int>(reach() / cell) + kJump + 2;
    const int width = 2 * half + 1;
    const auto cell_of = [&](uint32_t point) {
      const Vector3 local = axes.transpose() * (at(point) - at(seed)) / cell;
      return static_cast<int>(local[1] + half) * width + static_cast<int>(local[2] + half);
    };
    enum State : uint8_t { empty, occupied, reached };
    std::vector<State> cells(static_cast<size_t>(width) * width, empty);
    for (const uint32_t point : points) cells[cell_of(point)] = occupied;
    std::vector<int> queue = {cell_of(seed)};
    cells[queue.front()] = reached;
    for (size_t next = 0; next < queue.size(); ++next) {
      for (int dy = -kJump; dy <= kJump; ++dy) {
        for (int dx = -kJump; dx <= kJump; ++dx) {
          const int neighbour = queue[next] + dy * width + dx;
          if (cells[neighbour] != occupied) continue;
          cells[neighbour] = reached;
          queue.push_back(neighbour);
        }
      }
    }
    Connected result{{}, static_cast<double>(queue.size()) * cell * cell};
    std::ranges::copy_if(points, std::back_inserter(result.points),
                         [&](uint32_t p) { return cells[cell_of(p)] == reached; });
    return result;
  }

  [[nodiscard]] double reach() const {
    // The whole plate from a seed in its corner, within a bound on the cost.
    constexpr double kDiagonals = 1.1;
    constexpr double kMostSides = 4;
    return std::min(kDiagonals * largest_.norm(), kMostSides * side_);
  }

  std::optional<FlatRegion> grow(const PlaneSeed& seed, double noise, std::vector<bool>& taken) const {
    // As a share of the short side, for a plate that is bent or whose ink shifts the ranges.
    constexpr double kLeastTolerance = 0.04;
    // In short sides.
    constexpr std::array kWidenings = {0.55, 1.0};
    // Fewer points give no outline. A larger area, in plates with room for hands and coarse cells, is a wall.
    constexpr size_t kLeastPoints = 12;
    constexpr double kMostArea = 1.6;

    const std::vector<uint32_t> near =
        index_.within(scan_.centroids[seed.point], static_cast<float>(reach()));
    const double tolerance = std::max(3 * std::max(noise, seed.thickness()), kLeastTolerance * side_);
    PrincipalAxes plane = seed.plane;
    const auto on_plane = [&](double radius) {
      std::vector<uint32_t> points;
      std::ranges::copy_if(near, std::back_inserter(points), [&](uint32_t point) {
        const Vector3 offset = at(point) - plane.center;
        return std::abs(offset.dot(plane.axes.col(0))) < tolerance && offset.squaredNorm() < radius * radius;
      });
      return points;
    };
    // The plane of a small neighbourhood tilts with the noise, so widen it in steps.
    std::vector<uint32_t> points;
    for (const double part : kWidenings) {
      points = on_plane(part * side_);
      if (points.size() < kLeastPlanePoints) return {};
      plane = fit(points);
    }
    const double spacing = spacing_at(seed.point, points);
    const Connected part = connected(seed.point, on_plane(2 * reach()), plane.axes, spacing);
    for (const uint32_t point : part.points) taken[point] = true;
    if (part.points.size() < kLeastPoints || part.area > kMostArea * largest_.prod()) return {};
    plane = fit(part.points);
    if (!faces_sensor(plane)) return {};

    const Vector3 away = plane.axes.col(0) * (plane.axes.col(0).dot(plane.center) > 0 ? 1 : -1);
    FlatRegion region{{frame_from_z(away, plane.axes.col(2)), plane.center}, {}, {}, spacing};
    const Pose plane_from_sensor = region.sensor_from_plane.inverse();
    for (const uint32_t point : part.points) {
      region.places.emplace_back((plane_from_sensor * at(point)).head<2>());
      region.rays.push_back(scan_.first_rays[point]);
    }
    return region;
  }

  double side_;
  Vector2 largest_;
  ThinnedScan scan_;
  PointIndex index_;
};

}  // namespace

std::vector<FlatRegion> find_flat_regions(const std::vector<Ray>& rays, double short_side,
                                          const Vector2& largest_size) {
  return RegionFinder(rays, short_side, largest_size).find();
}

}  // namespace rigfuse
