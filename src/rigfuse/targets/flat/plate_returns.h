#pragma once

#include <vector>

#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/rig/target.h"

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
  const Vector3 turned = target_from_sensor.rotation * direction;
  const double range = -target_from_sensor.translation.z() / turned.z();
  if (!(turned.z() > 0.05 && range > 0)) return {};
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

struct PlateSearch {
  /// Half the sides of what is surely plate, and of all that may be.
  Vector2 sure_half;
  Vector2 widest_half;
  std::vector<MarkerBoard::Hole> holes;
  /// Paper may be of any shape around this, and may hang on a wall. So it has no outline to use.
  std::optional<CodedTriangle> triangle;

  static PlateSearch of(const Target& target);
  [[nodiscard]] bool is_near_hole(const Vector2& place) const;
  [[nodiscard]] bool is_surely_plate(const Vector2& place) const;
};

/// What the rays at an expected plate show.
enum class TargetSight : uint8_t { seen, out_of_view, hidden, absent };

struct TargetLookup {
  TargetSight sight = TargetSight::out_of_view;
  /// How many rays were aimed at it.
  size_t rays = 0;
  TargetReturns returns;
};

/// The rays that pass within `half` of the expected pose; thinned where an accumulated cloud has far too
/// many.
std::vector<Ray> rays_around(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                             const Vector2& half);

/// The returns from a plate that is expected within some centimetres and degrees of `sensor_from_target`.
TargetLookup look_up_plate(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                           const PlateSearch& search);

}  // namespace rigfuse
