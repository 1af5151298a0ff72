#pragma once

#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// With its fields as they are. One with a count above 1 becomes name_0, name_1, ...
PointCloud decode_point_cloud2(MessageReader message);

/// A point per beam, NaN where the range is outside the scanner's limits.
PointCloud decode_laser_scan(MessageReader message);

/// The CustomMsg of livox_ros_driver, livox_ros_driver2 and livox_interfaces, which have one layout.
PointCloud decode_livox(MessageReader message);

}  // namespace rigfuse
