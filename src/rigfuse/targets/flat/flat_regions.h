#pragma once

#include <vector>

#include "rigfuse/detect/scan_rays.h"

namespace rigfuse {

/// A connected flat part of a scan.
struct FlatRegion {
  /// The region lies in z = 0, and z points away from the sensor.
  Pose sensor_from_plane;
  /// Thinned to about one per twelfth of the short side: where each lies in the plane, and a ray from there.
  std::vector<Vector2> places;
  std::vector<uint32_t> rays;
  /// The distance between scan lines on it, or between its thinned points if that is larger.
  double spacing = 0;
};

/// The flat regions that are not much larger than a plate with the given sides. Walls and floors are left
/// out.
std::vector<FlatRegion> find_flat_regions(const std::vector<Ray>& rays, double short_side,
                                          const Vector2& largest_size);

}  // namespace rigfuse
