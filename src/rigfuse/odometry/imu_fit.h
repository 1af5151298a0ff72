#pragma once

#include <optional>
#include <string>

#include "rigfuse/io/ros/imu_messages.h"
#include "rigfuse/odometry/track.h"

namespace rigfuse {

/// An IMU against the frame in which the path was found.
struct ImuFit {
  Matrix3 rig_from_imu;
  double rotation_sigma = 0;
  /// Added to its stamps.
  double time_offset = 0;
  double time_offset_sigma = 0;
  /// The rig's turns by the gyroscope, less its bias, and the sigma of their rate.
  Trajectory gyro;
  double gyro_sigma = 0;
  /// What the accelerometer felt, in the rig's frame. Empty if that is not gravity's size.
  std::vector<std::pair<Stamp, Vector3>> felt;

  /// The unit vector against gravity, in the world of `track`.
  [[nodiscard]] std::optional<Vector3> up_in(const Track& track) const;
};

/// Finds the IMU's rotation and clock offset from the turns and the changes of speed that it shares with the
/// path. The offset is looked for about 0, and about `likely_offset`. Where the motion does not show them,
/// `reason` says why.
std::optional<ImuFit> fit_imu(const ImuLog& log, const Track& track, double likely_offset,
                              std::string& reason);

}  // namespace rigfuse
