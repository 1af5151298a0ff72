#pragma once

#include <vector>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// One return, as the sensor measured it.
struct Ray {
  Vector3 direction;
  double range = 0;
  float intensity = 0;
  /// Negative where it is not known.
  int ring = -1;

  [[nodiscard]] Vector3 point() const { return direction * range; }
  [[nodiscard]] double elevation() const { return std::asin(std::clamp(direction.z(), -1.0, 1.0)); }
};

/// The returns of a cloud, which is in its sensor's frame. Beams that brought nothing back are left out.
std::vector<Ray> rays_of(const PointCloud& cloud);

/// One point per voxel.
struct ThinnedScan {
  std::vector<Eigen::Vector3f> centroids;
  std::vector<uint32_t> first_rays;
};
ThinnedScan thin_scan(const std::vector<Ray>& rays, double voxel, double farthest);

/// The rays that pass within `radius` of `point`; at most `most`, spread evenly.
std::vector<Ray> rays_towards(const std::vector<Ray>& rays, const Vector3& point, double radius, size_t most);

/// Numbers the rays by elevation, if they lie on separate cones around z as those of a spinning LiDAR do.
/// Otherwise it changes nothing and returns false.
bool infer_rings(const std::vector<Ray*>& rays);

/// The usual angle between a scan's lines; for a cloud without lines, between its rays.
double line_spacing(const std::vector<Ray>& rays);

}  // namespace rigfuse
