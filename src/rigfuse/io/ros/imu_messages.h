#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// In the IMU's own frame and units: by the message's definition, rad/s and m/s^2.
struct ImuSample {
  Stamp stamp{};
  Vector3 rate;
  Vector3 acceleration;
};

struct ImuLog {
  std::string topic;
  /// In the order of time. Of a log with holes, the longest part without.
  std::vector<ImuSample> samples;
  /// From the stamps to when the recorder got the messages, in seconds.
  double latency = 0;
};

/// The sensor_msgs/Imu topic that the rig's `imu` names in the bag of `sensor`, or else the only one there.
/// Among several, the one in that sensor's own namespace; if there is none, `warnings` says so.
std::optional<ImuLog> read_imu(const Rig& rig, size_t sensor, std::vector<Warning>& warnings);

}  // namespace rigfuse
