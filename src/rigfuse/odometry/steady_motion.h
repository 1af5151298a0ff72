#pragma once

#include <optional>
#include <vector>

#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/odometry/thin_scan.h"

namespace rigfuse {

/// The times of the knots that a sweep adds to a path that ends at `after`.
std::vector<Stamp> knot_times(const ThinScan& scan, std::optional<Stamp> after);

/// `pose` after `share` of a `motion` that is steady in the rig's own frame, as on a bend.
Pose carried_on(const Pose& pose, const Pose& motion, double share);

/// The poses at `times` of a rig that passes `from`, and makes `motion` in each `duration`.
std::vector<TimedPose> steady_knots(const std::vector<Stamp>& times, const TimedPose& from,
                                    const Pose& motion, Stamp duration);

}  // namespace rigfuse
