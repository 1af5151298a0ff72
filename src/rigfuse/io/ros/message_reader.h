#pragma once

#include "rigfuse/geometry/pose.h"
#include "rigfuse/io/bag/bag_file.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {

struct MessageHeader {
  Stamp stamp{};
  /// Without a leading slash.
  std::string frame;
};

/// Reads a message's fields in order: packed for ROS 1, and aligned as OMG's CDR has it for ROS 2.
class MessageReader {
 public:
  MessageReader(std::string_view bytes, Wire wire);

  template <typename T>
  T read() {
    align(sizeof(T));
    const T value = reader_.read<T>();
    return is_big_endian_ ? byte_swapped(value) : value;
  }
  template <typename T>
  std::vector<T> numbers(size_t count) {
    slice(reader_.rest(), 0, count * sizeof(T));
    std::vector<T> values(count);
    for (T& value : values) value = read<T>();
    return values;
  }
  /// A list, after its length.
  template <typename T>
  std::vector<T> numbers() {
    return numbers<T>(read<uint32_t>());
  }
  std::string_view bytes(size_t count) { return reader_.take(count); }
  std::string_view bytes() { return bytes(read<uint32_t>()); }
  std::string_view text();
  std::string frame();
  Stamp time();
  MessageHeader header();
  /// A position and a quaternion, as Pose and Transform have them. Empty if they are no pose.
  std::optional<Pose> pose();

  void align(size_t size);
  [[nodiscard]] std::string_view rest() const { return reader_.rest(); }
  [[nodiscard]] Wire wire() const { return wire_; }
  [[nodiscard]] bool is_big_endian() const { return is_big_endian_; }

 private:
  ByteReader reader_;
  Wire wire_;
  size_t largest_alignment_ = 1;
  bool is_big_endian_ = false;
};

}  // namespace rigfuse
