#pragma once

#include <atomic>
#include <memory>

#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A scan thinned to one point per voxel. Normals are found when first asked for, as two scans often share
/// little. Safe to use from several threads.
class SurfaceCloud {
 public:
  SurfaceCloud(const std::vector<Eigen::Vector3f>& points, double voxel);

  [[nodiscard]] size_t size() const { return points_.size(); }
  [[nodiscard]] const Eigen::Vector3f& point(size_t i) const { return points_[i]; }
  [[nodiscard]] std::optional<uint32_t> nearest(const Eigen::Vector3f& place, float reach) const {
    return index_.nearest_within(place, reach);
  }
  /// Zero where the neighbours do not lie on a surface.
  [[nodiscard]] Eigen::Vector3f normal(size_t i) const;

 private:
  std::vector<Eigen::Vector3f> points_;
  PointIndex index_;
  /// Three components of 20 bits, and a bit that says that they are there.
  mutable std::vector<std::atomic<uint64_t>> normals_;
};

}  // namespace rigfuse
