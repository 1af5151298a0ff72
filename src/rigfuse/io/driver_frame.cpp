#include "rigfuse/io/driver_frame.h"

#include "rigfuse/io/live/address.h"
#include "rigfuse/io/packets/capture_source.h"
#include "rigfuse/io/ros/bag_poses.h"
#include "rigfuse/io/ros/bag_source.h"

namespace rigfuse {

Pose driver_from_decoded(const Sensor& sensor) {
  if (sensor.data.empty() || live_address(sensor.data)) return {};
  if (const std::shared_ptr<const Bag> bag = Bag::open(sensor.data))
    return frame_from_points(topic_for(*bag, sensor));
  std::error_code ignored;
  if (!is_capture_file(sensor.data) || !std::filesystem::exists(sensor.data, ignored)) return {};
  return turned_about_z({}, chosen_lidar_stream(sensor).format->messages.driver_yaw);
}

}  // namespace rigfuse
