#pragma once

#include <filesystem>

#include "rigfuse/io/rig_data.h"
#include "rigfuse/odometry/trajectory_estimate.h"

namespace rigfuse {

/// Finds the rig's path from the scans of all its LiDARs that have a pose. The world is that of the rig's
/// `trajectory`, which serves as a start. Without one it is the reference at its first scan, levelled where
/// the bag has an IMU.
TrajectoryEstimate estimate_trajectory(const Rig& rig, const TrajectoryOptions& options = {});
TrajectoryEstimate estimate_trajectory(const Rig& rig, const RigData& data,
                                       const TrajectoryOptions& options = {});

/// Writes the poses to `file` in the TUM format, and a report beside it. Returns the report's path.
std::filesystem::path save_trajectory(const Rig& rig, const TrajectoryEstimate& estimate,
                                      const std::filesystem::path& file);

/// `data`, with an estimated trajectory if it has none and the rig moves. `colorize` needs this to steady the
/// scans of such a rig; `build_map`, `refine` and `check` do it themselves.
RigData with_trajectory(const Rig& rig, RigData data, const Progress& progress = {});

}  // namespace rigfuse
