#include "rigfuse/registration/surface_cloud.h"

#include <tsl/robin_map.h>

#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {
namespace {

/// Neighbours that are narrower than this share of their length lie on one scan line.
constexpr double kLeastPatchWidth = 0.2;
/// Those that are thicker than this share of their width are a corner or foliage.
constexpr double kMostPatchThickness = 0.3;

std::vector<Eigen::Vector3f> voxel_means(const std::vector<Eigen::Vector3f>& points, double voxel) {
  constexpr float kFarthest = 80;  // In metres. Beyond it, returns are too sparse for normals.
  tsl::robin_map<VoxelKey, uint32_t, VoxelHash> slots(points.size() / 2);
  std::vector<Eigen::Vector4f> sums;
  for (const Eigen::Vector3f& point : points) {
    if (!(point.squaredNorm() < kFarthest * kFarthest) || point.isZero(0)) continue;
    const auto [slot, is_new] = slots.try_emplace(voxel_key(point.cast<double>(), 1 / voxel), sums.size());
    (is_new ? sums.emplace_back(0, 0, 0, 0) : sums[slot->second]) += point.homogeneous();
  }
  std::vector<Eigen::Vector3f> means(sums.size());
  std::ranges::transform(sums, means.begin(),
                         [](const Eigen::Vector4f& sum) { return sum.hnormalized().eval(); });
  return means;
}

}  // namespace

SurfaceCloud::SurfaceCloud(const std::vector<Eigen::Vector3f>& points, double voxel)
    : points_(voxel_means(points, voxel)), index_(points_), normals_(points_.size()) {}

Eigen::Vector3f SurfaceCloud::normal(size_t i) const {
  constexpr int64_t kHalf = 1 << 19;
  uint64_t packed = normals_[i].load(std::memory_order_relaxed);
  if (packed == 0) {
    Vector3 normal = Vector3::Zero();
    // The nearest few may all lie on one scan line.
    for (const size_t count : {10, 30}) {
      PointMoments moments;
      for (const uint32_t other : index_.nearest(points_[i], count))
        moments.add((points_[other] - points_[i]).cast<double>());
      const PrincipalAxes shape = moments.fit();
      if (shape.sigmas[1] < kLeastPatchWidth * shape.sigmas[2]) continue;
      if (shape.sigmas[0] < kMostPatchThickness * shape.sigmas[1]) normal = shape.axes.col(0);
      break;
    }
    packed = 1;
    for (const double part : normal)
      packed = packed << 20 | static_cast<uint64_t>(std::llround(part * (kHalf - 1)) + kHalf);
    normals_[i].store(packed, std::memory_order_relaxed);
  }
  const auto part = [&](int shift) {
    return static_cast<float>(static_cast<int64_t>(packed >> shift & (2 * kHalf - 1)) - kHalf) / (kHalf - 1);
  };
  return {part(40), part(20), part(0)};
}

}  // namespace rigfuse
