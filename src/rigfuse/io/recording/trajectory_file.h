#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/geometry/trajectory.h"

namespace rigfuse {

struct PoseList {
  /// world_from_body, in the file's order.
  std::vector<TimedPose> poses;
  /// KITTI's pose files have none.
  bool has_times = true;
  /// Set where the poses are an IMU's and KITTI's calibration is at hand.
  std::optional<Pose> lidar_from_body;
  /// What had to be assumed about a text file.
  std::vector<Warning> warnings;
};

/// A table whose columns go by `names`, or else by its header or a comment, or else as in TUM, KITTI or
/// EuRoC.
PoseList parse_poses(std::string_view text, const std::vector<std::string>& names = {});

/// Whether a header or comment names all the columns of a pose.
bool names_poses(std::string_view text);

/// Such a table, or the `oxts` folder of a KITTI drive. OXTS positions are east, north and up from the first
/// one.
PoseList read_poses(const std::filesystem::path& path, const std::vector<std::string>& columns = {});

/// In the TUM format.
void write_trajectory(const Trajectory& trajectory, const std::filesystem::path& path);

}  // namespace rigfuse
