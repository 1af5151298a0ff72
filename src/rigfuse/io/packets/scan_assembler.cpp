#include "rigfuse/io/packets/scan_assembler.h"

#include <algorithm>

namespace rigfuse {
namespace {

/// Stamps a scan by the first of its packets that has a time.
class PacketStampClock final : public ScanClock {
 public:
  explicit PacketStampClock(const PacketDecoder& decoder) : decoder_(decoder) {}

  void note_packet(const TimedPacket& packet, bool begins_scan) override {
    if (begins_scan) frames_.push_back({.received = packet.stamp});
    if (frames_.back().stamp) return;
    if (const Stamp own = decoder_.stamp(packet.bytes); own != Stamp()) frames_.back().stamp = own;
  }

  ScanTimes settle() override {
    const auto unset = std::ranges::find_if(frames_, [&](const FrameInfo& frame) {
      return frame.stamp && !decoder_.is_clock_set(*frame.stamp, *frame.received);
    });
    const bool is_set = unset == frames_.end() && std::ranges::any_of(frames_, [](const FrameInfo& frame) {
                          return frame.stamp.has_value();
                        });
    ScanTimes times{.clock = is_set ? "sensor" : "capture"};
    if (unset != frames_.end() && decoder_.is_clock_set(*unset->stamp, *unset->stamp))
      times.doubted_lead = *unset->stamp - *unset->received;
    for (FrameInfo& frame : frames_) {
      if (!is_set || !frame.stamp) frame.stamp = frame.received;
    }
    times.frames = std::move(frames_);
    return times;
  }

 private:
  const PacketDecoder& decoder_;
  std::vector<FrameInfo> frames_;
};

}  // namespace

ScanAssembler::ScanAssembler(const PacketFormat& format, PacketDecoder& decoder, Input input)
    : format_(format), decoder_(decoder) {
  if (input == Input::live) return;
  clock_ = decoder.own_clock();
  if (!clock_) clock_ = std::make_unique<PacketStampClock>(decoder);
}

bool ScanAssembler::add(const TimedPacket& packet) {
  const bool begins_scan = packets_in_scan_ == 0 || decoder_.begins_scan(previous_, packet.bytes) ||
                           (!clock_ && packets_in_scan_ == kMostLivePackets);
  packets_in_scan_ = begins_scan ? 1 : packets_in_scan_ + 1;
  previous_ = packet.bytes.substr(0, format_.head_size);
  if (clock_) clock_->note_packet(packet, begins_scan);
  return begins_scan;
}

bool ScanAssembler::add_status(const TimedPacket& packet) {
  if (format_.is_status == nullptr || !format_.is_status(packet.bytes)) return false;
  decoder_.note_status(packet.bytes);
  if (clock_) clock_->note_status(packet);
  return true;
}

}  // namespace rigfuse
