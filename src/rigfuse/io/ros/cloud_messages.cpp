#include "rigfuse/io/ros/cloud_messages.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/packets/decoder.h"

namespace rigfuse {
namespace {

std::vector<RecordField> read_point_fields(MessageReader& message) {
  constexpr size_t kMostFields = 1024;
  // By PointField's datatype, less one.
  constexpr std::array kTypes = {ScalarType::int8,    ScalarType::uint8,   ScalarType::int16,
                                 ScalarType::uint16,  ScalarType::int32,   ScalarType::uint32,
                                 ScalarType::float32, ScalarType::float64, ScalarType::int64,
                                 ScalarType::uint64,  ScalarType::uint8};
  std::vector<RecordField> fields;
  for (auto left = message.read<uint32_t>(); left > 0; --left) {
    const std::string name(message.text());
    const size_t offset = message.read<uint32_t>();
    const size_t code = message.read<uint8_t>();
    const size_t count = std::max(message.read<uint32_t>(), 1U);
    if (name == "_" || name.starts_with("__")) continue;  // Padding.
    if (code < 1 || code > kTypes.size() || fields.size() + count > kMostFields) {
      throw Error(fmt::format("field {} has datatype {} and count {}", excerpt(name), code, count),
                  "Mend the driver that published it");
    }
    for (size_t i = 0; i < count; ++i)
      fields.push_back({count == 1 ? name : fmt::format("{}_{}", name, i), kTypes[code - 1],
                        offset + i * size_of(kTypes[code - 1]), 0});
  }
  return fields;
}

}  // namespace

PointCloud decode_point_cloud2(MessageReader message) {
  message.header();
  const size_t height = message.read<uint32_t>();
  const size_t width = message.read<uint32_t>();
  std::vector<RecordField> fields = read_point_fields(message);
  const bool is_big_endian = message.read<uint8_t>() != 0;
  const size_t point_step = message.read<uint32_t>();
  const size_t row_step = message.read<uint32_t>();
  std::string_view data = message.bytes();
  size_t field_bytes = 0;
  for (RecordField& field : fields) {
    field.stride = point_step;
    field_bytes += size_of(field.type);
    if (field.offset + size_of(field.type) > point_step && width * height > 0) {
      throw Error(
          fmt::format("field {} lies beyond the {} bytes of a point", excerpt(field.name), point_step),
          "Mend the driver that published it");
    }
  }
  // A few fields may share bytes, as rgb and rgba do. Many would multiply the memory that a message takes.
  if (field_bytes > 2 * point_step && width * height > 0) {
    throw Error(fmt::format("fields of {} bytes overlap in a point of {}", field_bytes, point_step),
                "Mend the driver that published it");
  }
  // Rows may be padded. Some drivers write a row_step that their data does not have.
  std::string packed;
  if (height > 1 && row_step > width * point_step && data.size() / height >= row_step) {
    for (size_t row = 0; row < height; ++row) packed += data.substr(row * row_step, width * point_step);
    data = packed;
  }
  PointCloud cloud = read_binary_records(data, fields, width * height, is_big_endian);
  for (const char* axis : {"x", "y", "z"}) {
    if (width * height == 0) cloud.set(axis, std::vector<float>());
    static_cast<void>(cloud.field(axis));
  }
  return cloud;
}

PointCloud decode_laser_scan(MessageReader message) {
  message.header();
  const std::vector<float> settings = message.numbers<float>(7);
  const auto [first_angle, angle_step, time_step, nearest, farthest] =
      std::array{settings[0], settings[2], settings[3], settings[5], settings[6]};
  const std::vector<float> ranges = message.numbers<float>();
  std::vector<float> intensities = message.numbers<float>();
  std::array<std::vector<float>, 4> columns;
  for (size_t i = 0; i < ranges.size(); ++i) {
    const double range =
        std::isfinite(ranges[i]) && ranges[i] >= nearest && ranges[i] <= farthest ? ranges[i] : std::nan("");
    const double angle = first_angle + static_cast<double>(i) * angle_step;
    const std::array values = {range * std::cos(angle), range * std::sin(angle), range * 0,
                               static_cast<double>(i) * time_step};
    for (size_t c = 0; c < 4; ++c) columns[c].push_back(static_cast<float>(values[c]));
  }
  PointCloud cloud;
  for (size_t c = 0; c < 4; ++c) cloud.set(std::array{"x", "y", "z", "time"}[c], std::move(columns[c]));
  if (intensities.size() == ranges.size()) cloud.set("intensity", std::move(intensities));
  return cloud;
}

PointCloud decode_cloud_message(std::string_view kind, MessageReader message) {
  if (kind == "sensor_msgs/LaserScan") return decode_laser_scan(message);
  const PacketFormat* format = format_of_cloud_message(kind);
  return format == nullptr ? decode_point_cloud2(message) : format->clouds.decode(message);
}

}  // namespace rigfuse
