#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace rigfuse {

/// What stands in a rig file in place of a path: "udp:2368", "udp:192.168.1.10:2368", "ros1:/topic" or
/// "ros2:/topic".
struct LiveAddress {
  enum class Kind : uint8_t { udp, ros1, ros2 } kind = Kind::udp;
  std::string place;
};

inline std::optional<LiveAddress> live_address(const std::filesystem::path& data) {
  const std::string& text = data.native();
  const size_t colon = text.find(':');
  const std::string scheme = colon == std::string::npos ? "" : text.substr(0, colon);
  if (scheme != "udp" && scheme != "ros1" && scheme != "ros2") return {};
  const std::string place = text.substr(std::min(text.find_first_not_of('/', colon + 1), text.size()));
  if (scheme == "udp") return LiveAddress{LiveAddress::Kind::udp, place};
  return LiveAddress{scheme == "ros1" ? LiveAddress::Kind::ros1 : LiveAddress::Kind::ros2, "/" + place};
}

}  // namespace rigfuse
