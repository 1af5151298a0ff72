#pragma once

#include <array>
#include <optional>
#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// What the motion tells about conventions that a trajectory file leaves open. Empty where it does not.

/// Whether the first of four numbers is w: a vehicle turns about the vertical, and odometry starts unturned.
std::optional<bool> w_first_by_motion(const std::vector<std::array<double, 4>>& quaternions);

/// How well the angles, in radians from x towards y, point the way of travel: 1 at best, and 0 at rest.
double agreement_with_travel(const std::vector<Vector3>& positions, const std::vector<double>& yaws);

/// Whether headings, in radians, are a compass's, with x east and y north. Else they go from x towards y.
std::optional<bool> is_compass_by_motion(const std::vector<Vector3>& positions,
                                         const std::vector<double>& headings);

/// earth_from_local, where the local axes are east, north and up on the WGS 84 ellipsoid.
Pose earth_from_local(double latitude, double longitude, double height);

}  // namespace rigfuse
