#include "rigfuse/io/ros/bag_source.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/scan_assembler.h"
#include "rigfuse/io/ros/cloud_messages.h"
#include "rigfuse/io/ros/image_messages.h"
#include "rigfuse/io/ros/packet_topic.h"

namespace rigfuse {
namespace {

bool is_compressed_image(const Topic& topic) { return topic.kind() == "sensor_msgs/CompressedImage"; }
bool is_image(const Topic& topic) {
  return topic.kind() == "sensor_msgs/Image" || is_compressed_image(topic);
}

/// The topic of this kind that lies in the same namespace as `topic`, or failing that in one of the two above
/// it.
const Topic* companion_of(const Bag& bag, const Topic& topic, std::string_view kind,
                          std::string_view ending) {
  std::string space = topic.name;
  for (int level = 0; level < (is_compressed_image(topic) ? 3 : 2) && !space.empty(); ++level) {
    // At first the topic's own name is the namespace, as some drivers have it.
    for (const char* joint : {"/", "_"}) {
      const Topic* found = bag.find(space + joint + std::string(ending));
      if (found != nullptr && found->kind() == kind && !found->messages.empty()) return found;
    }
    space.erase(space.rfind('/') == std::string::npos ? 0 : space.rfind('/'));
  }
  const Topic* found = bag.find(space + "/" + std::string(ending));
  return found != nullptr && found->kind() == kind && !found->messages.empty() && space.empty() ? found
                                                                                                : nullptr;
}

/// One frame per message.
class TopicSource final : public FrameSource {
 public:
  TopicSource(std::shared_ptr<const Bag> bag, const Topic& topic, const PacketFormat* packet_format,
              std::unique_ptr<PacketDecoder> decoder)
      : bag_(std::move(bag)), topic_(topic), packet_format_(packet_format), decoder_(std::move(decoder)) {
    const size_t stamp_end = 12;
    std::vector<FrameInfo> frames;
    for (size_t i = 0; const std::string& head : bag_->heads(topic, stamp_end))
      frames.push_back({.stamp = stamp_in(head), .received = topic.messages[i++].logged});
    const bool has_stamps = std::ranges::any_of(
        frames, [](const FrameInfo& frame) { return frame.stamp.value_or(Stamp()) != Stamp(); });
    for (size_t i = 0; i < frames.size(); ++i) {
      // A damaged message keeps its place, and is named when it is read.
      if (!has_stamps || !frames[i].stamp)
        frames[i].stamp = *frames[i].received +
                          (has_stamps && i > 0 ? *frames[i - 1].stamp - *frames[i - 1].received : Stamp());
    }
    frames_ = named_by_time(std::move(frames), fmt::format("{}, {}", bag_->path().string(), topic.name));
    if (decoder_) prepare_decoder();
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override {
    return decoder_ ? packet_topic_warnings(*bag_, topic_, *decoder_) : bag_->warnings();
  }
  [[nodiscard]] bool holds_images() const override { return is_image(topic_); }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return decode(frame, [&](const MessageReader& message) {
      if (!decoder_) return decode_cloud_message(topic_.kind(), message);
      const std::vector<TimedPacket> packets = packet_format_->messages.unpack(message);
      return decoder_->decode(packets, frames_[frame].stamp.value());
    });
  }

  [[nodiscard]] Image image(size_t frame) const override { return image_of(picture(frame)); }

  [[nodiscard]] DepthMap depth(size_t frame, double unit) const override {
    return depths_of(picture(frame), unit);
  }

 private:
  [[nodiscard]] std::optional<Stamp> stamp_in(const std::string& head) const {
    if (head.size() < 12 ||
        (topic_.wire == Wire::cdr && (head[0] != 0 || (head[1] & ~1) != 0) && head[1] != 7))
      return {};
    MessageReader message(head, topic_.wire);
    if (topic_.wire == Wire::ros1) message.read<uint32_t>();
    return message.time();
  }

  template <typename Decoder>
  std::invoke_result_t<Decoder, MessageReader> decode(size_t frame, const Decoder& decoder) const {
    return naming_file(frames_.at(frame).location, [&] {
      return decoder(MessageReader(bag_->read(topic_.messages[frame]).view, topic_.wire));
    });
  }

  [[nodiscard]] Picture picture(size_t frame) const {
    return decode(frame, is_compressed_image(topic_) ? decode_compressed_image : decode_image_message);
  }

  /// From the first scan that is more than a scrap.
  void prepare_decoder() {
    bool is_ready = false;
    for (size_t frame = 0; frame < frames_.size() && !is_ready; ++frame) {
      decode(frame, [&](const MessageReader& message) {
        const std::vector<TimedPacket> packets = packet_format_->messages.unpack(message);
        if (packets.size() < kLeastScanPackets && frame + 1 < frames_.size()) return;
        decoder_->identify(packets);
        decoder_->calibrate();
        is_ready = true;
      });
    }
  }

  std::shared_ptr<const Bag> bag_;
  const Topic& topic_;
  std::vector<FrameInfo> frames_;
  /// Both null unless the messages are scans of packets.
  const PacketFormat* packet_format_;
  std::unique_ptr<PacketDecoder> decoder_;
};

std::unique_ptr<PacketDecoder> decoder_for_topic(const Bag& bag, const Topic& topic,
                                                 const PacketFormat& format, const Sensor& sensor) {
  const PacketMessages& messages = format.messages;
  const Topic* companion = messages.companion_kind.empty() || !sensor.calibration.empty()
                               ? nullptr
                               : companion_of(bag, topic, messages.companion_kind, messages.companion_name);
  if (companion == nullptr) return format.open(sensor, {});
  return naming_file(bag.path(), [&] {
    const SharedBytes bytes = bag.read(companion->messages.front());
    return format.open(sensor, MessageReader(bytes.view, companion->wire));
  });
}

}  // namespace

std::optional<SensorType> sensor_type_of(const Bag& bag, const Topic& topic) {
  if (topic.messages.empty()) return {};
  if (topic.kind() == "sensor_msgs/LaserScan") return SensorType::laser2d;
  if (topic.kind() == "sensor_msgs/PointCloud2" || format_of_cloud_message(topic.kind()) != nullptr ||
      format_of_packet_topic(topic) != nullptr)
    return SensorType::lidar;
  if (!is_image(topic)) return {};
  const std::string encoding = naming_file(bag.path(), [&] {
    return image_encoding({bag.read(topic.messages.front()).view, topic.wire}, is_compressed_image(topic));
  });
  const bool is_depth = encoding == "16UC1" || encoding == "32FC1" ||
                        (encoding == "mono16" && topic.name.find("depth") != std::string::npos);
  return is_depth ? SensorType::depth : SensorType::camera;
}

const Topic& topic_for(const Bag& bag, const Sensor& sensor) {
  // A topic that is named may be anything that can be read this way. One that is not must be of the sensor's
  // own type.
  const auto can_be_read = [&](const Topic& topic) {
    return is_image(topic) ? sensor.is_camera() || sensor.type == SensorType::depth
                           : !sensor.is_camera() && sensor_type_of(bag, topic);
  };
  const auto is_own_type = [&](const Topic& topic) {
    return can_be_read(topic) && sensor_type_of(bag, topic) == sensor.type;
  };
  const std::string what = fmt::format("{} for '{}'", sensor.is_camera() ? "images" : "scans", sensor.name);
  return sensor.topic.empty() && std::ranges::any_of(bag.topics(), is_own_type)
             ? bag.choose("", is_own_type, what)
             : bag.choose(sensor.topic, can_be_read, what);
}

std::optional<Intrinsics> recorded_intrinsics(const Bag& bag, const Topic& images) {
  if (!is_image(images)) return {};
  constexpr std::string_view kKind = "sensor_msgs/CameraInfo";
  const Topic* info = companion_of(bag, images, kKind, "camera_info");
  const auto frame = [&](const Topic& topic) {
    return MessageReader(bag.read(topic.messages.front()).view, topic.wire).header().frame;
  };
  return naming_file(bag.path(), [&]() -> std::optional<Intrinsics> {
    for (const Topic& topic : bag.topics()) {
      if (info == nullptr && topic.kind() == kKind && !topic.messages.empty() && !frame(images).empty() &&
          frame(topic) == frame(images))
        info = &topic;
    }
    if (info == nullptr) return {};
    return decode_camera_info({bag.read(info->messages.front()).view, info->wire},
                              images.name.find("image_rect") != std::string::npos);
  });
}

std::shared_ptr<FrameSource> open_bag_source(const std::shared_ptr<const Bag>& bag, const Sensor& sensor) {
  const Topic& topic = topic_for(*bag, sensor);
  const PacketFormat* format = format_of_packet_topic(topic);
  std::unique_ptr<PacketDecoder> decoder =
      format == nullptr ? nullptr : decoder_for_topic(*bag, topic, *format, sensor);
  if (format != nullptr && format->messages.packet_offset != nullptr)
    return open_packet_topic(bag, topic, *format, std::move(decoder));
  return std::make_shared<TopicSource>(bag, topic, format, std::move(decoder));
}

}  // namespace rigfuse
