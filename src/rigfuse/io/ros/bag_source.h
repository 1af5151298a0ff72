#pragma once

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// The kind of sensor that a topic is from, if it is one that rigfuse reads.
std::optional<SensorType> sensor_type_of(const Bag& bag, const Topic& topic);

/// The sensor's `topic`, or the only one that fits its type.
const Topic& topic_for(const Bag& bag, const Sensor& sensor);

/// Whether the messages are images or video, of any content.
bool holds_pictures(const Topic& topic);

/// From the CameraInfo that goes with an image topic.
std::optional<Intrinsics> recorded_intrinsics(const Bag& bag, const Topic& images);

std::shared_ptr<FrameSource> open_bag_source(const std::shared_ptr<const Bag>& bag, const Sensor& sensor);

}  // namespace rigfuse
