#include "rigfuse/io/ros/message_writer.h"

#include <utility>
#include "rigfuse/io/cloud/records.h"

namespace rigfuse {
namespace {

/// Little-endian, packed for ROS 1 and aligned for ROS 2.
class MessageWriter {
 public:
  explicit MessageWriter(Wire wire)
      : is_cdr_(wire == Wire::cdr), bytes_(is_cdr_ ? std::string("\0\1\0\0", 4) : "") {}

  template <typename T>
  void write(T value) {
    if (is_cdr_) bytes_.append(-(bytes_.size() - 4) & (sizeof(T) - 1), '\0');
    bytes_.append(reinterpret_cast<const char*>(&value), sizeof(T));
  }
  void text(const std::string& words) {
    write<uint32_t>(words.size() + (is_cdr_ ? 1 : 0));
    bytes_.append(words.c_str(), words.size() + (is_cdr_ ? 1 : 0));
  }
  void header(const MessageHeader& header) {
    if (!is_cdr_) write<uint32_t>(0);
    write<uint32_t>(header.stamp.count() / 1'000'000'000);
    write<uint32_t>(header.stamp.count() % 1'000'000'000);
    text(header.frame);
  }
  /// A list of bytes for the caller to fill.
  char* room(size_t size) {
    write<uint32_t>(size);
    bytes_.reserve(bytes_.size() + size + 8);
    return &bytes_.append(size, '\0')[bytes_.size() - size];
  }
  std::string finish() { return std::move(bytes_); }

 private:
  bool is_cdr_;
  std::string bytes_;
};

}  // namespace

std::string encode_point_cloud2(PointCloud cloud, const MessageHeader& header, Wire wire) {
  add_packed_rgb(cloud);
  for (const char* channel : {"red", "green", "blue"}) cloud.remove(channel);
  convert_wide_integers(cloud);
  MessageWriter message(wire);
  message.header(header);
  message.write<uint32_t>(1);
  message.write<uint32_t>(cloud.size());
  message.write<uint32_t>(cloud.fields().size());
  for (uint32_t offset = 0; const Field& field : cloud.fields()) {
    message.text(field.name);
    message.write(std::exchange(offset, offset + size_of(field.type())));
    message.write<uint8_t>(static_cast<int>(field.type()) + (is_floating(field.type()) ? -1 : 1));
    message.write<uint32_t>(1);
  }
  message.write<uint8_t>(0);
  message.write<uint32_t>(record_size(cloud));
  message.write<uint32_t>(record_size(cloud) * cloud.size());
  pack_records(cloud, 0, cloud.size(), message.room(record_size(cloud) * cloud.size()));
  message.write<uint8_t>(0);
  return message.finish();
}

std::string encode_transforms(const Rig& rig, const std::vector<std::string>& frames, Stamp stamp,
                              Wire wire) {
  MessageWriter message(wire);
  message.write<uint32_t>(rig.sensors.size() - 1);
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    if (s == rig.reference) continue;
    message.header({stamp, frames[rig.reference]});
    message.text(frames[s]);
    const Pose pose = rig.reference_from(s);
    const Eigen::Quaterniond turn = pose.quaternion();
    for (const double value : pose.translation) message.write(value);
    for (const double value : turn.coeffs()) message.write(value);
  }
  return message.finish();
}

}  // namespace rigfuse
