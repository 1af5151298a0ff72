#pragma once

#include <limits>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// Where one sensor may have seen the target in one shot. Rough: it only serves to find starting poses.
struct Sighting {
  enum class Kind : uint8_t {
    /// The pattern itself, so this is the target; its pose is known up to the pattern's symmetry.
    pattern,
    /// A flat patch of the right size, with x along its long side.
    patch,
    /// A straight run of a 2D scan, with x along it.
    line,
    /// The centre of a ball, with z along the direction in which it is least sure.
    ball
  };

  Kind kind = Kind::pattern;
  /// z points away from the sensor.
  Pose sensor_from_target;
  /// How far off the pose may be: within the target's plane, across it, in tilt, and in its turn about z.
  double sigma_within = 0;
  double sigma_across = 0;
  double sigma_tilt = 0;
  double sigma_spin = std::numeric_limits<double>::infinity();
  /// From 0 to 1: how much this looks like the target.
  double likelihood = 1;
  /// Whether the turn about z is the target's own, not only up to right angles.
  bool is_oriented = false;
};

}  // namespace rigfuse
