// After Foxglove's message schemas, and ffmpeg_image_transport_msgs.
#include "rigfuse/io/bag/translation.h"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bag/foxglove_fields.h"

namespace rigfuse {
namespace {

/// A ROS 1 message in the making.
struct Translation {
  /// The stamp of a message that has none.
  Stamp logged{};
  std::string bytes;

  template <typename T>
  void add(T value) {
    append(bytes, value);
  }
  void add_sized(std::string_view data) {
    add<uint32_t>(data.size());
    bytes += data;
  }
  void add_reals(const std::vector<double>& values) {
    for (const double value : values) add(value);
  }
  void add_stamp(std::optional<Stamp> stamp) {
    constexpr int64_t kSecond = 1'000'000'000;
    const int64_t nanoseconds = std::max<int64_t>(stamp.value_or(logged).count(), 0);
    add<uint32_t>(0);  // The sequence number.
    add<uint32_t>(nanoseconds / kSecond);
    add<uint32_t>(nanoseconds % kSecond);
  }
  void add_header(const FoxgloveFields& message, int frame_number) {
    add_stamp(message.timestamp());
    add_sized(message.text(frame_number));
  }
};

struct PackedField {
  std::string_view name;
  uint32_t offset = 0;
  /// PointField's datatype.
  uint8_t type = 0;
};

constexpr uint8_t kPackedFloat = 7;
constexpr uint8_t kPackedDouble = 8;
constexpr std::array<std::string_view, 3> kPackedAxes = {"x", "y", "z"};

void add_packed_points(const std::vector<PackedField>& fields, size_t stride, std::string_view data,
                       Translation& out) {
  out.add<uint32_t>(1);
  out.add<uint32_t>(data.size() / std::max<size_t>(stride, 1));
  out.add<uint32_t>(fields.size());
  for (const PackedField& field : fields) {
    out.add_sized(field.name);
    out.add(field.offset);
    out.add(field.type);
    out.add<uint32_t>(1);
  }
  out.add<uint8_t>(0);
  out.add<uint32_t>(stride);
  out.add<uint32_t>(data.size());
  out.add_sized(data);
}

double packed_value(std::string_view point, const PackedField& field) {
  switch (field.type) {
    case 1:
      return load<int8_t>(point, field.offset);
    case 2:
      return load<uint8_t>(point, field.offset);
    case 3:
      return load<int16_t>(point, field.offset);
    case 4:
      return load<uint16_t>(point, field.offset);
    case 5:
      return load<int32_t>(point, field.offset);
    case 6:
      return load<uint32_t>(point, field.offset);
    case kPackedFloat:
      return load<float>(point, field.offset);
    case kPackedDouble:
      return load<double>(point, field.offset);
    default:
      return 0;
  }
}

/// Empty for the identity.
std::optional<Pose> frame_from_scan(const FoxgloveFields& message) {
  const std::vector<double> values = message.part(3).pose(1);
  if (values == std::vector<double>{0, 0, 0, 0, 0, 0, 1}) return {};
  Translation plain;
  plain.add_reals(values);
  const std::optional<Pose> pose = MessageReader(plain.bytes, Wire::ros1).pose();
  if (!pose) throw Error("the scan's pose is no position and rotation", "Mend the program that wrote it");
  return pose;
}

/// Gives each point new coordinates after its other fields.
void add_placed_points(std::vector<PackedField> fields, size_t stride, std::string_view data,
                       const Pose& pose, Translation& out) {
  // In metres: further out, floats lose millimetres.
  constexpr double kReachOfFloats = 8192;
  std::array<PackedField, 3> axes{};
  bool is_wide = pose.translation.norm() > kReachOfFloats;
  for (size_t axis = 0; axis < 3; ++axis) {
    const auto found = std::ranges::find(fields, kPackedAxes[axis], &PackedField::name);
    if (found == fields.end()) continue;
    axes[axis] = *found;
    is_wide |= found->type == kPackedDouble;
    fields.erase(found);
  }
  const size_t size = is_wide ? sizeof(double) : sizeof(float);
  if (data.size() / stride > kLargestChunk / (stride + 3 * size))
    throw Error("the cloud is larger than 2 GiB once it is placed", "Record smaller clouds");
  std::string placed;
  for (; !data.empty(); data.remove_prefix(stride)) {
    const std::string_view point = data.substr(0, stride);
    Vector3 position(packed_value(point, axes[0]), packed_value(point, axes[1]),
                     packed_value(point, axes[2]));
    if (!position.isZero(0)) position = pose * position;  // A beam without a return stays one.
    placed += point;
    for (int axis = 0; axis < 3; ++axis)
      is_wide ? append(placed, position[axis]) : append(placed, static_cast<float>(position[axis]));
  }
  for (size_t axis = 3; axis-- > 0;) {
    fields.insert(fields.begin(), {kPackedAxes[axis], static_cast<uint32_t>(stride + axis * size),
                                   is_wide ? kPackedDouble : kPackedFloat});
  }
  add_packed_points(fields, stride + 3 * size, placed, out);
}

void translate_point_cloud(const FoxgloveFields& message, Translation& out) {
  constexpr size_t kMostFields = 1024;
  // By Foxglove's type, which has the unsigned one of each size first.
  constexpr std::array<uint8_t, 9> kDatatypes = {0, 2, 1, 4, 3, 6, 5, kPackedFloat, kPackedDouble};
  out.add_header(message, 2);
  const std::optional<Pose> pose = frame_from_scan(message);
  const size_t stride = message.integer<uint32_t>(4);
  std::vector<PackedField> fields;
  message.for_each(5, [&](const FoxgloveFields& entry) {
    PackedField field{entry.text(1), entry.integer<uint32_t>(2), entry.integer<uint8_t>(3)};
    if (field.type == 0 || field.type >= kDatatypes.size() || fields.size() == kMostFields) {
      throw Error(
          fmt::format("field {}, {}, has the type {}", fields.size() + 1, excerpt(field.name), field.type),
          "Give each of at most 1024 fields a numeric type");
    }
    field.type = kDatatypes[field.type];
    fields.push_back(field);
  });
  const std::string_view data = message.bytes(6);
  if (!data.empty() && (stride == 0 || data.size() % stride != 0)) {
    throw Error(fmt::format("{} bytes are no whole number of points of {}", data.size(), stride),
                "Mend the program that wrote it");
  }
  // Two axes are enough for Foxglove.
  const auto axes = std::ranges::count_if(kPackedAxes, [&](std::string_view axis) {
    return std::ranges::count(fields, axis, &PackedField::name) > 0;
  });
  if (!data.empty() && (axes == 2 || (axes == 3 && pose))) {
    add_placed_points(fields, stride, data, pose.value_or(Pose()), out);
  } else {
    add_packed_points(fields, stride, data, out);
  }
}

/// As a cloud, since ROS's LaserScan has no pose.
void translate_laser_scan(const FoxgloveFields& message, Translation& out) {
  out.add_header(message, 2);
  const Pose pose = frame_from_scan(message).value_or(Pose());
  const double first = message.real(4);
  const double last = message.real(5);
  const std::vector<double> ranges = message.reals(6);
  const std::vector<double> intensities = message.reals(7);
  const bool has_intensities = intensities.size() == ranges.size();
  const double step = ranges.size() > 1 ? (last - first) / static_cast<double>(ranges.size() - 1) : 0;
  std::string data;
  for (size_t i = 0; i < ranges.size(); ++i) {
    const double range = ranges[i] > 0 && std::isfinite(ranges[i]) ? ranges[i] : std::nan("");
    const double angle = first + static_cast<double>(i) * step;
    const Vector3 point = pose * Vector3(range * std::cos(angle), range * std::sin(angle), 0);
    for (int axis = 0; axis < 3; ++axis) append(data, static_cast<float>(point[axis]));
    if (has_intensities) append(data, static_cast<float>(intensities[i]));
  }
  std::vector<PackedField> fields = {{"x", 0, kPackedFloat}, {"y", 4, kPackedFloat}, {"z", 8, kPackedFloat}};
  if (has_intensities) fields.push_back({"intensity", 12, kPackedFloat});
  add_packed_points(fields, fields.size() * sizeof(float), data, out);
}

/// Foxglove has the width first, and ROS the height.
void translate_image_size(const FoxgloveFields& message, Translation& out) {
  const auto width = message.integer<uint32_t>(2);
  out.add(message.integer<uint32_t>(3));
  out.add(width);
}

void translate_raw_image(const FoxgloveFields& message, Translation& out) {
  out.add_header(message, 7);
  translate_image_size(message, out);
  out.add_sized(message.text(4));
  out.add<uint8_t>(0);
  out.add(message.integer<uint32_t>(5));
  out.add_sized(message.bytes(6));
}

template <int FrameNumber, int DataNumber>
void translate_compressed(const FoxgloveFields& message, Translation& out) {
  out.add_header(message, FrameNumber);
  const std::string_view data = message.bytes(DataNumber);
  out.add_sized(message.text(DataNumber + 1));
  out.add_sized(data);
}

void translate_calibration(const FoxgloveFields& message, Translation& out) {
  constexpr size_t kBinningAndRegion = 25;
  out.add_header(message, 9);
  translate_image_size(message, out);
  out.add_sized(message.text(4));
  const std::vector<double> distortion = message.reals(5);
  out.add<uint32_t>(distortion.size());
  out.add_reals(distortion);
  out.add_reals(message.matrix(6, 9));
  out.add_reals(message.matrix(7, 9));
  out.add_reals(message.matrix(8, 12));
  out.bytes.append(kBinningAndRegion, '\0');
}

void translate_link(const FoxgloveFields& link, Translation& out) {
  out.add_header(link, 2);
  out.add_sized(link.text(3));
  out.add_reals(link.pose(4));
}

void translate_transform(const FoxgloveFields& message, Translation& out) {
  out.add<uint32_t>(1);
  translate_link(message, out);
}

void translate_transforms(const FoxgloveFields& message, Translation& out) {
  constexpr uint32_t kMostTransforms = 65536;
  uint32_t count = 0;
  out.add(count);
  message.for_each(1, [&](const FoxgloveFields& link) {
    if (++count > kMostTransforms)
      throw Error("one message has more than 65536 transforms", "It is damaged; copy or record it again");
    translate_link(link, out);
  });
  store(out.bytes, 0, count);
}

void translate_pose(const FoxgloveFields& message, Translation& out) {
  out.add_header(message, 2);
  out.add_reals(message.part(3).pose(1));
}

void translate_odometry(const FoxgloveFields& message, Translation& out) {
  out.add_header(message, 2);
  out.add_sized(message.text(3));
  out.add_reals(message.part(4).pose(1));
}

/// `IsDataFirst` in the package for ROS 1.
template <bool IsDataFirst>
void translate_ffmpeg_packet(const FoxgloveFields& fields, Translation& out) {
  MessageReader& message = *fields.twin();
  const MessageHeader header = message.header();
  out.add_stamp(header.stamp);
  out.add_sized(header.frame);
  const std::string_view first_data = IsDataFirst ? message.bytes() : "";
  message.numbers<int32_t>(2);  // The size.
  out.add_sized(message.text());
  if (!IsDataFirst) {
    message.read<uint64_t>();  // The encoder's count of frames.
    message.bytes(2);          // The flags and the byte order.
  }
  out.add_sized(IsDataFirst ? first_data : message.bytes());
}

struct Translator {
  /// Without its package.
  std::string_view name;
  std::string_view kind;
  void (*translate)(const FoxgloveFields&, Translation&);
};

constexpr std::string_view kFfmpegPacket = "FFMPEGPacket";
constexpr std::array<Translator, 12> kTranslators = {
    {{"PointCloud", "sensor_msgs/PointCloud2", translate_point_cloud},
     {"LaserScan", "sensor_msgs/PointCloud2", translate_laser_scan},
     {"RawImage", "sensor_msgs/Image", translate_raw_image},
     {"CompressedImage", "sensor_msgs/CompressedImage", translate_compressed<4, 2>},
     {"CompressedVideo", "sensor_msgs/CompressedImage", translate_compressed<2, 3>},
     {"CameraCalibration", "sensor_msgs/CameraInfo", translate_calibration},
     {"FrameTransform", "tf2_msgs/TFMessage", translate_transform},
     {"FrameTransforms", "tf2_msgs/TFMessage", translate_transforms},
     {"PoseInFrame", "geometry_msgs/PoseStamped", translate_pose},
     {"Odometry", "nav_msgs/Odometry", translate_odometry},
     {kFfmpegPacket, "sensor_msgs/CompressedImage", translate_ffmpeg_packet<false>},
     {kFfmpegPacket, "sensor_msgs/CompressedImage", translate_ffmpeg_packet<true>}}};

}  // namespace

void choose_translation(Topic& topic) {
  const Wire wire = topic.wire;
  if (wire == Wire::protobuf) topic.wire = Wire::other;
  const std::string name = topic.type.substr(topic.type.find_last_of("./") + 1);
  const bool is_known = name == kFfmpegPacket
                            ? wire != Wire::protobuf
                            : topic.type.starts_with(wire == Wire::protobuf ? "foxglove." : "foxglove_msgs/");
  size_t index = std::ranges::find(kTranslators, name, &Translator::name) - kTranslators.begin();
  if (wire == Wire::other || !is_known || index == kTranslators.size()) return;
  if (name == kFfmpegPacket && wire == Wire::ros1 && !topic.type.starts_with("depthai")) ++index;
  topic.wire = Wire::ros1;
  topic.read_as = kTranslators[index].kind;
  for (MessageRef& message : topic.messages) {
    message.translator = index + 1;
    message.recorded_wire = wire;
  }
}

std::string translated(const MessageRef& message, std::string_view bytes) {
  Translation out{.logged = message.logged};
  MessageReader twin(bytes, message.recorded_wire);
  kTranslators.at(message.translator - 1)
      .translate(message.recorded_wire == Wire::protobuf ? FoxgloveFields(bytes) : FoxgloveFields(twin), out);
  return std::move(out.bytes);
}

std::string translated_stamp(const MessageRef& message, std::string_view head) {
  Translation out;
  try {
    if (message.recorded_wire == Wire::protobuf) {
      ByteReader reader(head);
      if (read_protobuf_field(reader).number == 1)
        out.add_stamp(FoxgloveFields(head.substr(0, reader.offset())).timestamp());
    } else if (kTranslators.at(message.translator - 1).name != kFfmpegPacket) {
      out.add_stamp(MessageReader(head, message.recorded_wire).time());
    }
  } catch (const Error&) {
    return {};
  }
  return out.bytes;
}

}  // namespace rigfuse
