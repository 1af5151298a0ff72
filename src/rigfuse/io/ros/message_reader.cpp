#include "rigfuse/io/ros/message_reader.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"

namespace rigfuse {

MessageReader::MessageReader(std::string_view bytes, Wire wire) : reader_(bytes), wire_(wire) {
  if (wire != Wire::cdr) return;
  // 0 and 1 are CDR; 6 and 7 its second version, which aligns to four bytes at most. The odd ones are
  // little-endian.
  const auto representation = load_big_endian<uint16_t>(reader_.take(4));
  if (representation > 1 && representation != 6 && representation != 7) {
    throw Error(
        fmt::format("the message has the CDR representation {}, which ROS 2 does not record", representation),
        "The file is damaged; copy it again");
  }
  reader_ = ByteReader(reader_.rest());
  largest_alignment_ = representation > 1 ? 4 : 8;
  is_big_endian_ = representation % 2 == 0;
}

void MessageReader::align(size_t size) {
  reader_.take(-reader_.offset() & (std::min(size, largest_alignment_) - 1));
}

std::string_view MessageReader::text() {
  const std::string_view characters = bytes();
  return characters.substr(0, characters.find('\0'));
}

std::string MessageReader::frame() {
  const std::string_view name = text();
  return std::string(name.substr(name.starts_with('/') ? 1 : 0));
}

Stamp MessageReader::time() {
  const std::chrono::seconds seconds(wire_ == Wire::ros1 ? int64_t{read<uint32_t>()} : read<int32_t>());
  return seconds + Stamp(read<uint32_t>());
}

MessageHeader MessageReader::header() {
  if (wire_ == Wire::ros1) read<uint32_t>();  // The sequence number.
  return {time(), frame()};
}

std::optional<Pose> MessageReader::pose() {
  // Lets through a quaternion that was typed with few digits, but not one that was left at zero.
  constexpr double kNormTolerance = 0.1;
  const std::vector<double> values = numbers<double>(7);
  const Vector3 position(values.data());
  const Eigen::Quaterniond turn(&values[3]);
  if (!position.allFinite() || !(std::abs(turn.norm() - 1) < kNormTolerance)) return {};
  return Pose{turn.normalized().toRotationMatrix(), position};
}

}  // namespace rigfuse
