#pragma once

#include <vector>

#include "rigfuse/odometry/track.h"
#include "rigfuse/odometry/trajectory_estimate.h"

namespace rigfuse {

/// In the order of time. `reference_from_rig` turns the free directions.
std::vector<WeakStretch> weak_stretches_of(const Track& track, const MotionGuides& guides,
                                           const Matrix3& reference_from_rig);

/// Names the stretch, in seconds from `start`, with what is unknown there and what to do about it.
Warning warning_of(const WeakStretch& stretch, Stamp start);

/// False where tracking was lost or ambiguous, or a direction was free for most of the time, and nothing
/// stood in for the scans.
bool is_determined(std::span<const WeakStretch> stretches, Stamp duration);

}  // namespace rigfuse
