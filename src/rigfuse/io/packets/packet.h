#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "rigfuse/base/stamp.h"

namespace rigfuse {

/// The payload of a sensor's UDP packet.
struct TimedPacket {
  Stamp stamp{};
  std::string_view bytes;
};

/// Files with these extensions beside a recording, or in a bag's folder: those of its own name, and else all
/// of them.
std::vector<std::filesystem::path> files_beside(const std::filesystem::path& recording,
                                                const std::vector<std::string>& extensions);

}  // namespace rigfuse
