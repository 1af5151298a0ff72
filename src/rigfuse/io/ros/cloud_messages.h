#pragma once

#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// With its fields as they are. One with a count above 1 becomes name_0, name_1, ...
PointCloud decode_point_cloud2(MessageReader message);

/// A point per beam, NaN where the range is outside the scanner's limits.
PointCloud decode_laser_scan(MessageReader message);

/// Either of these, or a maker's own message. `kind` is the type without ROS 2's "/msg".
PointCloud decode_cloud_message(std::string_view kind, MessageReader message);

}  // namespace rigfuse
