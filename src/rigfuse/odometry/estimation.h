#pragma once

#include <vector>

#include "rigfuse/io/rig_data.h"
#include "rigfuse/odometry/trajectory_estimate.h"

namespace rigfuse {

/// The path of the rig by the scans of `scanners`, which are some of `scanners_of(rig)`.
TrajectoryEstimate estimate_path(const Rig& rig, const RigData& data, const std::vector<size_t>& scanners,
                                 const TrajectoryOptions& options);

/// Nothing for a rig at rest, and for scans that have no times or are too far apart to follow.
std::optional<TrajectoryEstimate> estimate_if_moving(const Rig& rig, const RigData& data,
                                                     const std::vector<size_t>& scanners,
                                                     const Progress& progress);

/// `data`, with such an estimate and its warnings if it has no poses.
RigData with_motion(const Rig& rig, RigData data, const std::vector<size_t>& scanners,
                    const Progress& progress);

/// The same by the one scanner that `refine` and `check` judge all other sensors against.
RigData with_anchor_motion(const Rig& rig, const RigData& data, const Progress& progress);

}  // namespace rigfuse
