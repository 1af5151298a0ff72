#pragma once

#include <filesystem>

#include "rigfuse/geometry/trajectory.h"

namespace rigfuse {

struct PoseList {
  /// world_from_body, in the file's order.
  std::vector<TimedPose> poses;
  /// KITTI's pose files have none.
  bool has_times = true;
  /// Set where the poses are an IMU's and KITTI's calibration is at hand.
  std::optional<Pose> lidar_from_body;
};

/// A TUM, KITTI or EuRoC file, told apart by their columns, or the `oxts` folder of a KITTI drive. OXTS
/// positions are east, north and up from the first one.
PoseList read_poses(const std::filesystem::path& path);

/// In the TUM format.
void write_trajectory(const Trajectory& trajectory, const std::filesystem::path& path);

}  // namespace rigfuse
