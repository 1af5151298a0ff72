#pragma once

#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// Red, green and blue become the one field `rgb` that RViz and PCL know, and 64-bit integers become doubles.
std::string encode_point_cloud2(PointCloud cloud, const MessageHeader& header, Wire wire);

/// A TFMessage with each sensor's pose in the reference. `frames` is by sensor.
std::string encode_transforms(const Rig& rig, const std::vector<std::string>& frames, Stamp stamp, Wire wire);

}  // namespace rigfuse
