#pragma once

#include <vector>

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// A sensor's messages on a topic, each with its time.
struct TopicFrames {
  std::vector<MessageRef> messages;
  std::vector<FrameInfo> frames;
  std::vector<Warning> warnings;
};

/// Frames have the stamps of their headers, or the times they were logged where the stamps never change.
/// Where several sensors share the topic, the `frame_id` chooses.
TopicFrames list_topic_frames(const Bag& bag, const Topic& topic, const Sensor& sensor);

/// Gives them their names, and the times of the sensor's `timestamps` if it has those. These have a line for
/// each of `left_out` frames at the start too.
std::vector<FrameInfo> named_topic_frames(std::vector<FrameInfo> frames, const Bag& bag, const Topic& topic,
                                          const Sensor& sensor, std::vector<Warning>& warnings,
                                          size_t left_out = 0);

}  // namespace rigfuse
