#pragma once

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/packets/decoder.h"

namespace rigfuse {

/// The bag's, and those of the decoder that has been calibrated for `topic`.
std::vector<Warning> packet_topic_warnings(const Bag& bag, const Topic& topic, const PacketDecoder& decoder);

/// The scans of a topic whose messages are single packets.
std::shared_ptr<FrameSource> open_packet_topic(std::shared_ptr<const Bag> bag, const Topic& topic,
                                               const Sensor& sensor, const PacketFormat& format,
                                               std::unique_ptr<PacketDecoder> decoder);

}  // namespace rigfuse
