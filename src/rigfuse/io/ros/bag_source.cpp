#include "rigfuse/io/ros/bag_source.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/scan_assembler.h"
#include "rigfuse/io/ros/camera_info.h"
#include "rigfuse/io/ros/cloud_messages.h"
#include "rigfuse/io/ros/image_content.h"
#include "rigfuse/io/ros/image_messages.h"
#include "rigfuse/io/ros/packet_topic.h"
#include "rigfuse/io/ros/topic_frames.h"
#include "rigfuse/io/ros/video_topic.h"

namespace rigfuse {
namespace {

bool is_compressed_image(const Topic& topic) { return topic.kind() == "sensor_msgs/CompressedImage"; }

/// One frame per message.
class TopicSource final : public FrameSource {
 public:
  TopicSource(std::shared_ptr<const Bag> bag, const Topic& topic, const Sensor& sensor,
              const PacketFormat* packet_format, std::unique_ptr<PacketDecoder> decoder)
      : bag_(std::move(bag)), topic_(topic), packet_format_(packet_format), decoder_(std::move(decoder)) {
    TopicFrames list = list_topic_frames(*bag_, topic, sensor);
    messages_ = std::move(list.messages);
    warnings_ = std::move(list.warnings);
    frames_ = named_topic_frames(std::move(list.frames), *bag_, topic, sensor, warnings_);
    if (decoder_) prepare_decoder();
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override {
    std::vector<Warning> all = decoder_ ? packet_topic_warnings(*bag_, topic_, *decoder_) : bag_->warnings();
    all.insert(all.end(), warnings_.begin(), warnings_.end());
    return all;
  }
  [[nodiscard]] bool holds_images() const override { return holds_pictures(topic_); }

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
  template <typename Decoder>
  std::invoke_result_t<Decoder, MessageReader> decode(size_t frame, const Decoder& decoder) const {
    return naming_file(frames_.at(frame).location, [&] {
      return decoder(MessageReader(bag_->read(messages_[frame]).view, topic_.wire));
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
  std::vector<MessageRef> messages_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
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
    const SharedBytes bytes = bag.first(*companion);
    return format.open(sensor, MessageReader(bytes.view, companion->wire));
  });
}

}  // namespace

bool holds_pictures(const Topic& topic) {
  return topic.kind() == "sensor_msgs/Image" || is_compressed_image(topic);
}

std::optional<SensorType> sensor_type_of(const Bag& bag, const Topic& topic) {
  if (topic.messages.empty()) return {};
  const bool is_translated_scan = !topic.read_as.empty() && topic.type.ends_with("LaserScan");
  if (topic.kind() == "sensor_msgs/LaserScan" || is_translated_scan) return SensorType::laser2d;
  if (topic.kind() == "sensor_msgs/PointCloud2" || format_of_cloud_message(topic.kind()) != nullptr ||
      format_of_packet_topic(topic) != nullptr)
    return SensorType::lidar;
  if (!holds_pictures(topic)) return {};
  const ImageContent content = content_of_images(bag, topic);
  if (content == ImageContent::other) return {};
  return content == ImageContent::depth || content == ImageContent::likely_depth ? SensorType::depth
                                                                                 : SensorType::camera;
}

const Topic& topic_for(const Bag& bag, const Sensor& sensor) {
  // A topic that is named may be anything that can be read this way. One that is not must be of the sensor's
  // own type.
  const auto can_be_read = [&](const Topic& topic) {
    return holds_pictures(topic) ? sensor.is_camera() || sensor.type == SensorType::depth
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
  if (!holds_pictures(images)) return {};
  Sensor camera{.type = SensorType::camera, .data = bag.path(), .topic = images.name};
  take_recorded_lens(bag, camera);
  return camera.intrinsics;
}

std::shared_ptr<FrameSource> open_bag_source(const std::shared_ptr<const Bag>& bag, const Sensor& sensor) {
  const Topic& topic = topic_for(*bag, sensor);
  if (is_compressed_image(topic)) {
    const std::string coding =
        naming_file(bag->path(), [&] { return image_format({bag->first(topic).view, topic.wire}, true); });
    if (is_video_format(coding)) return open_video_topic(bag, topic, coding, sensor);
  }
  const PacketFormat* format = format_of_packet_topic(topic);
  std::unique_ptr<PacketDecoder> decoder =
      format == nullptr ? nullptr : decoder_for_topic(*bag, topic, *format, sensor);
  if (format != nullptr && format->messages.packet_offset != nullptr)
    return open_packet_topic(bag, topic, sensor, *format, std::move(decoder));
  return std::make_shared<TopicSource>(bag, topic, sensor, format, std::move(decoder));
}

}  // namespace rigfuse
