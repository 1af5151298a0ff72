#pragma once

#include "rigfuse/calibrate/fit/scanner_blocks.h"

namespace rigfuse {

/// These are derivatives by a small motion of the target along and about its own axes.

inline Vector6 by_motion_of_point(const PlaneHit& hit, const Vector3& by_point) {
  Vector6 result;
  result << -by_point, by_point.cross(hit.point);
  return result;
}

/// From a derivative by the target's motion to that by the elevation of the ray.
inline double by_lift(const Pose& target_from_sensor, const PlaneHit& hit, const Vector6& by_motion) {
  return -hit.range *
         by_motion.head<3>().dot(ScannerErrors::upward(hit.direction, target_from_sensor.rotation.col(2)));
}

/// Of the range at which a ray meets the plane.
inline Vector6 range_by_motion(const PlaneHit& hit) {
  return by_motion_of_point(hit, {0, 0, -1 / hit.direction.z()});
}

/// Of a function of the place where it does so, whose gradient within the plane is `by_place`.
inline Vector6 place_by_motion(const PlaneHit& hit, const Vector2& by_place) {
  return by_motion_of_point(
      hit, {by_place.x(), by_place.y(), -by_place.dot(hit.direction.head<2>()) / hit.direction.z()});
}

}  // namespace rigfuse
