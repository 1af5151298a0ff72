#pragma once

#include <optional>
#include <vector>

#include "rigfuse/detect/scan_rays.h"

namespace rigfuse {

/// Where a ray from the sensor meets the plane z = 0 of a flat target.
struct PlaneHit {
  /// Both in the target's frame.
  Vector3 point;
  Vector3 direction;
  double range = 0;
};

/// Empty for a ray that grazes the plane or leaves it behind.
inline std::optional<PlaneHit> hit_plane(const Pose& target_from_sensor, const Vector3& direction) {
  // At 87 degrees from the normal, a beam smears over twenty times its width.
  constexpr double kLeastFacing = 0.05;
  const Vector3 turned = target_from_sensor.rotation * direction;
  const double range = -target_from_sensor.translation.z() / turned.z();
  if (!(turned.z() > kLeastFacing && range > 0)) return {};
  return PlaneHit{target_from_sensor.translation + range * turned, turned, range};
}

/// The last ray on a plate and the first one past it.
struct EdgeBracket {
  Vector3 inside;
  Vector3 outside;
};

struct TargetReturns {
  /// The expected pose, moved onto the plane of the returns.
  Pose sensor_from_target;
  std::vector<Ray> hits;
  std::vector<EdgeBracket> edges;
  /// By hole.
  std::vector<std::vector<EdgeBracket>> rims;
};

/// What the rays at an expected target show.
enum class TargetSight : uint8_t { seen, out_of_view, hidden, absent };

struct TargetLookup {
  TargetSight sight = TargetSight::out_of_view;
  /// How many rays were aimed at it.
  size_t rays = 0;
  TargetReturns returns;
};

}  // namespace rigfuse
