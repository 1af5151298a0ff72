#include "rigfuse/sync/sweep_stamp.h"

#include <algorithm>
#include <string>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/live/address.h"

namespace rigfuse {
namespace {

/// Those that velodyne_pointcloud wrote before it gave points a time.
bool has_velodyne_fields(const PointCloud& scan) {
  const Field* ring = scan.find("ring");
  return scan.fields().size() == 5 && scan.find("intensity") != nullptr && ring != nullptr &&
         ring->type() == ScalarType::uint16;
}

/// Only a message counts, since anyone may call a folder so, or write these fields into a file.
bool is_from_velodyne_driver(const Sensor& sensor, const FrameInfo& frame, const PointCloud& scan) {
  const bool is_live = live_address(sensor.data).has_value();
  if (!is_live && !frame.received) return false;
  const std::string topic =
      is_live ? sensor.data.string() : frame.location.substr(frame.location.rfind(", ") + 1);
  const std::string names = lower_case(topic + " " + sensor.frame_id);
  return names.find("velodyne") != std::string::npos || names.find("vlp") != std::string::npos ||
         has_velodyne_fields(scan);
}

}  // namespace

std::optional<Delivery> delivery_of(const std::vector<FrameInfo>& frames) {
  std::vector<double> delays;
  for (const FrameInfo& frame : frames) {
    if (frame.received && frame.stamp) delays.push_back(to_seconds(*frame.received - *frame.stamp));
  }
  if (delays.empty()) return {};
  constexpr double kLeastJitter = 2e-6;  // More than the rounding of times that went through a double.
  return Delivery{median(delays), quantile(delays, 0.75) - quantile(delays, 0.25) > kLeastJitter};
}

SweepStamp infer_sweep_stamp(const Sensor& sensor, const FrameInfo& frame, const PointCloud& scan,
                             const Sweep& sweep, const std::optional<Delivery>& delivery) {
  // In turns. A scan cannot arrive before it ends, and takes less than a turn to get to the recorder. Other
  // delays are those of another clock.
  constexpr double kLongestTransport = 0.9;
  const double turns = delivery ? delivery->delay / sweep.period.value() : 0;
  if (turns >= kLongestTransport && turns < 1 + kLongestTransport)
    return {false, "since they were recorded a whole turn after their stamps"};
  // Its ROS 1 and ROS 2 drivers stamp the last packet, unless timestamp_first_packet is set.
  if (sweep.clockwise && is_from_velodyne_driver(sensor, frame, scan))
    return {true, "as Velodyne's ROS driver has it"};
  if (turns > 0 && turns < kLongestTransport && delivery->varies)
    return {true, "since they were recorded less than a turn after their stamps"};
  return {false, "for want of any sign"};
}

}  // namespace rigfuse
