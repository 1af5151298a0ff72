#pragma once

#include <string>
#include <vector>

#include "rigfuse/io/packets/livox/livox_points.h"

// An LVX file is a header that lists the devices, then frames, which hold the packets of all devices.

namespace rigfuse {

enum class LvxVersion : uint8_t { v1_0, v1_1, v2 };

struct LvxDevice {
  /// What its packets carry.
  uint32_t id = 0;
  /// Its serial number, or its id where that does not tell it apart.
  std::string name;
  std::string model;
  /// Where the file has it, and switched on.
  std::optional<Pose> mount_from_sensor;
};

struct LvxHeader {
  LvxVersion version = LvxVersion::v2;
  std::vector<LvxDevice> devices;
  /// Where the first frame begins.
  size_t size = 0;
};

/// With 255 devices.
constexpr size_t kLargestLvxHeader = 29 + 255 * 63;

LvxHeader parse_lvx_header(std::string_view bytes);

size_t lvx_frame_header_size(LvxVersion version);
/// Of the frame that begins with `header`, at `offset` in its file. Throws if that is no frame.
size_t lvx_frame_size(LvxVersion version, std::string_view header, size_t offset, size_t file_size);

struct LvxPacket {
  uint32_t device = 0;
  LivoxBlock block;
};

struct LvxFrame {
  /// Those that hold returns.
  std::vector<LvxPacket> packets;
  /// The bytes end before the frame or its last packet does.
  bool is_cut = false;
};

/// From its header on. Unless it is cut, its packets must fill it.
LvxFrame parse_lvx_frame(LvxVersion version, std::string_view bytes);

}  // namespace rigfuse
