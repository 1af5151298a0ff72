#pragma once

#include <string>
#include <string_view>

#include "rigfuse/io/bag/bag_file.h"

namespace rigfuse {

/// If the topic holds Foxglove's messages or FFMPEGPackets, makes it read as the ROS 1 type with the same
/// meaning, so that nothing else needs to know them.
void choose_translation(Topic& topic);

/// `bytes` are those recorded for `message`, which has a translation. Throws if they are damaged.
std::string translated(const MessageRef& message, std::string_view bytes);

/// The translation up to the end of its stamp, from the first bytes alone. Empty if those do not tell.
std::string translated_stamp(const MessageRef& message, std::string_view head);

}  // namespace rigfuse
