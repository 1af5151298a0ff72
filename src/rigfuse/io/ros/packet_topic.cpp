#include "rigfuse/io/ros/packet_topic.h"

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/scan_assembler.h"
#include "rigfuse/io/ros/topic_frames.h"

namespace rigfuse {
namespace {

class PacketTopicSource final : public FrameSource {
 public:
  PacketTopicSource(std::shared_ptr<const Bag> bag, const Topic& topic, const Sensor& sensor,
                    const PacketFormat& format, std::unique_ptr<PacketDecoder> decoder)
      : bag_(std::move(bag)), topic_(topic), format_(format), decoder_(std::move(decoder)) {
    ScanAssembler assembler(format, *decoder_, ScanAssembler::Input::recorded);
    const std::vector<std::string> heads =
        bag_->heads(topic, format.messages.longest_prefix + format.head_size);
    Packets sample;
    size_t status_packets = 0;
    for (size_t i = 0; i < heads.size(); ++i) {
      const TimedPacket packet{topic.messages[i].logged, packet_in(heads[i])};
      if (packet.bytes.size() < format.head_size) continue;  // A damaged message is named when it is read.
      if (format.is_status != nullptr && format.is_status(packet.bytes)) {
        // They repeat, and reading one whole may unpack a chunk.
        constexpr size_t kEnoughStatusPackets = 20;
        if (++status_packets <= kEnoughStatusPackets)
          naming_file(bag_->path(), [&] { read_status(i, assembler); });
        continue;
      }
      if (assembler.add(packet)) firsts_.push_back(i);
      if (sample.views.size() < format.sample_size) naming_file(bag_->path(), [&] { read(i, sample); });
    }
    firsts_.push_back(topic.messages.size());
    frames_ = named_topic_frames(assembler.settle().frames, *bag_, topic, sensor, warnings_);
    naming_file(bag_->path(), [&] {
      decoder_->identify(sample.views);
      decoder_->calibrate();
    });
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] std::vector<Warning> warnings() const override {
    std::vector<Warning> all = packet_topic_warnings(*bag_, topic_, *decoder_);
    all.insert(all.end(), warnings_.begin(), warnings_.end());
    return all;
  }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return naming_file(frames_.at(frame).location, [&] {
      Packets packets;
      for (size_t i = firsts_[frame]; i < firsts_[frame + 1]; ++i) read(i, packets);
      return decoder_->decode(packets.views, frames_[frame].received.value());
    });
  }

 private:
  struct Packets {
    std::vector<SharedBytes> messages;
    std::vector<TimedPacket> views;
  };

  /// Empty if the message is damaged.
  [[nodiscard]] std::string_view packet_in(std::string_view head) const {
    try {
      return head.substr(std::min(format_.messages.packet_offset(head, topic_.wire), head.size()));
    } catch (const Error&) {
      return {};
    }
  }

  void read_status(size_t index, ScanAssembler& assembler) const {
    const SharedBytes message = bag_->read(topic_.messages[index]);
    for (const TimedPacket& packet : format_.messages.unpack({message.view, topic_.wire}))
      assembler.add_status({topic_.messages[index].logged, packet.bytes});
  }

  void read(size_t index, Packets& packets) const {
    const MessageRef& message = topic_.messages[index];
    const std::string_view bytes = packets.messages.emplace_back(bag_->read(message)).view;
    for (const TimedPacket& packet : format_.messages.unpack({bytes, topic_.wire})) {
      if (format_.is_status == nullptr || !format_.is_status(packet.bytes))
        packets.views.push_back({message.logged, packet.bytes});
    }
  }

  std::shared_ptr<const Bag> bag_;
  const Topic& topic_;
  const PacketFormat& format_;
  std::unique_ptr<PacketDecoder> decoder_;
  std::vector<FrameInfo> frames_;
  std::vector<Warning> warnings_;
  /// Each frame's first message, and the end.
  std::vector<size_t> firsts_;
};

}  // namespace

std::vector<Warning> packet_topic_warnings(const Bag& bag, const Topic& topic, const PacketDecoder& decoder) {
  std::vector<Warning> warnings = bag.warnings();
  const auto is_alike = [&](const Topic& other) {
    return other.type == topic.type && !other.messages.empty();
  };
  std::ranges::move(decoder.warnings_among(std::ranges::count_if(bag.topics(), is_alike)),
                    std::back_inserter(warnings));
  return warnings;
}

std::shared_ptr<FrameSource> open_packet_topic(std::shared_ptr<const Bag> bag, const Topic& topic,
                                               const Sensor& sensor, const PacketFormat& format,
                                               std::unique_ptr<PacketDecoder> decoder) {
  return std::make_shared<PacketTopicSource>(std::move(bag), topic, sensor, format, std::move(decoder));
}

}  // namespace rigfuse
