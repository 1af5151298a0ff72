#include "rigfuse/io/packets/decoder.h"

/// Declares the function that a maker's file defines, and calls it.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name that is declared.
#define RIGFUSE_FORMAT(function)    \
  [] {                              \
    extern PacketFormat function(); \
    return function();              \
  }()
// NOLINTEND(bugprone-macro-parentheses)

namespace rigfuse {

std::span<const PacketFormat> packet_formats() {
  // The first that fits is taken, so those that know their packets by size alone come late.
  static const std::vector<PacketFormat> kFormats = {
      RIGFUSE_FORMAT(velodyne_format),       RIGFUSE_FORMAT(hesai_format),
      RIGFUSE_FORMAT(hesai_driver_format),   RIGFUSE_FORMAT(robosense_format),
      RIGFUSE_FORMAT(robosense_scan_format), RIGFUSE_FORMAT(robosense_nebula_format),
      RIGFUSE_FORMAT(livox_format),          RIGFUSE_FORMAT(ouster_format),
  };
  return kFormats;
}

const PacketFormat* format_of_packet(std::string_view bytes) {
  for (const PacketFormat& format : packet_formats()) {
    if (format.recognizes != nullptr && format.recognizes(bytes)) return &format;
  }
  return nullptr;
}

const PacketFormat* format_of_packet_topic(const Topic& topic) {
  for (const PacketFormat& format : packet_formats()) {
    if (format.messages.fits != nullptr && format.messages.fits(topic)) return &format;
  }
  return nullptr;
}

const PacketFormat* format_of_cloud_message(std::string_view kind) {
  for (const PacketFormat& format : packet_formats()) {
    if (format.clouds.fits != nullptr && format.clouds.fits(kind)) return &format;
  }
  return nullptr;
}

std::string packet_makers() {
  std::string makers;
  for (const PacketFormat& format : packet_formats()) {
    if (format.recognizes != nullptr) makers.append(makers.empty() ? "" : " or ").append(format.maker);
  }
  return makers;
}

}  // namespace rigfuse

#undef RIGFUSE_FORMAT
