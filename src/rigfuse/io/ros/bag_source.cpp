#include "rigfuse/io/ros/bag_source.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/ouster/ouster.h"
#include "rigfuse/io/packets/velodyne/velodyne.h"
#include "rigfuse/io/ros/cloud_messages.h"
#include "rigfuse/io/ros/image_messages.h"

namespace rigfuse {
namespace {

bool is_compressed_image(const Topic& topic) { return topic.kind() == "sensor_msgs/CompressedImage"; }
bool is_image(const Topic& topic) {
  return topic.kind() == "sensor_msgs/Image" || is_compressed_image(topic);
}
bool is_livox(const Topic& topic) {
  return topic.kind().starts_with("livox") && topic.kind().ends_with("/CustomMsg");
}
bool is_velodyne(const Topic& topic) { return topic.kind() == "velodyne_msgs/VelodyneScan"; }
bool is_ouster(const Topic& topic) {
  return topic.kind().starts_with("ouster") && topic.kind().ends_with("/PacketMsg") &&
         topic.name.find("imu_packets") == std::string::npos;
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
  TopicSource(std::shared_ptr<const Bag> bag, const Topic& topic, const Sensor& sensor)
      : bag_(std::move(bag)), topic_(topic) {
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
    if (is_velodyne(topic)) naming_file(bag_->path(), [&] { open_velodyne(sensor); });
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return bag_->warnings(); }
  [[nodiscard]] bool holds_images() const override { return is_image(topic_); }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return decode(frame, [&](const MessageReader& message) {
      if (velodyne_)
        return velodyne_->decode(velodyne_packets(message), MessageReader(message).header().stamp);
      if (topic_.kind() == "sensor_msgs/LaserScan") return decode_laser_scan(message);
      return is_livox(topic_) ? decode_livox(message) : decode_point_cloud2(message);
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

  static std::vector<TimedPacket> velodyne_packets(MessageReader message) {
    message.header();
    std::vector<TimedPacket> packets;
    for (auto left = message.read<uint32_t>(); left > 0; --left)
      packets.push_back({message.time(), message.bytes(kVelodynePacketSize)});
    return packets;
  }

  void open_velodyne(const Sensor& sensor) {
    for (size_t frame = 0; frame < frames_.size() && !velodyne_; ++frame) {
      decode(frame, [&](const MessageReader& message) {
        const std::vector<TimedPacket> packets = velodyne_packets(message);
        if (packets.size() < 3 && frame + 1 < frames_.size()) return;
        const VelodyneModel model = identify_velodyne(packets);
        velodyne_.emplace(model, calibration_for(model, sensor));
      });
    }
  }

  std::shared_ptr<const Bag> bag_;
  const Topic& topic_;
  std::vector<FrameInfo> frames_;
  std::optional<VelodyneDecoder> velodyne_;
};

/// One frame per run of packets with the same frame number.
class OusterTopicSource final : public FrameSource {
 public:
  OusterTopicSource(std::shared_ptr<const Bag> bag, const Topic& topic, const Sensor& sensor)
      : bag_(std::move(bag)), topic_(topic), decoder_(open_decoder(sensor)) {
    const size_t prefix = topic.wire == Wire::cdr ? 8 : 4;
    OusterFrames found;
    for (size_t i = 0; const std::string& head : bag_->heads(topic, prefix + kOusterHeadSize)) {
      if (head.size() >= prefix + kOusterHeadSize &&
          found.add(decoder_, {topic.messages[i].logged, std::string_view(head).substr(prefix)}))
        firsts_.push_back(i);
      ++i;
    }
    firsts_.push_back(topic.messages.size());
    frames_ = named_by_time(found.frames(), fmt::format("{}, {}", bag_->path().string(), topic.name));
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override { return bag_->warnings(); }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return naming_file(frames_.at(frame).location, [&] {
      std::vector<SharedBytes> messages;
      std::vector<TimedPacket> packets;
      for (size_t i = firsts_[frame]; i < firsts_[frame + 1]; ++i) {
        packets.push_back(
            {{},
             MessageReader(messages.emplace_back(bag_->read(topic_.messages[i])).view, topic_.wire).bytes()});
      }
      return decoder_.decode(packets);
    });
  }

 private:
  [[nodiscard]] OusterDecoder open_decoder(const Sensor& sensor) const {
    const Topic* metadata = companion_of(*bag_, topic_, "std_msgs/String", "metadata");
    if (metadata == nullptr || !sensor.calibration.empty()) return ouster_decoder_for(sensor);
    return naming_file(bag_->path(), [&] {
      return OusterDecoder(MessageReader(bag_->read(metadata->messages.front()).view, metadata->wire).text());
    });
  }

  std::shared_ptr<const Bag> bag_;
  const Topic& topic_;
  OusterDecoder decoder_;
  std::vector<FrameInfo> frames_;
  /// Each frame's first message, and the end.
  std::vector<size_t> firsts_;
};

}  // namespace

std::optional<SensorType> sensor_type_of(const Bag& bag, const Topic& topic) {
  if (topic.messages.empty()) return {};
  if (topic.kind() == "sensor_msgs/LaserScan") return SensorType::laser2d;
  if (topic.kind() == "sensor_msgs/PointCloud2" || is_livox(topic) || is_velodyne(topic) || is_ouster(topic))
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
  if (is_ouster(topic)) return std::make_shared<OusterTopicSource>(bag, topic, sensor);
  return std::make_shared<TopicSource>(bag, topic, sensor);
}

}  // namespace rigfuse
