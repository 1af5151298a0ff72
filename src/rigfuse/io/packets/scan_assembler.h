#pragma once

#include "rigfuse/io/packets/decoder.h"

namespace rigfuse {

/// Fewer packets are a scrap of a scan, and do not tell a model by their period.
constexpr size_t kLeastScanPackets = 3;

/// Cuts a LiDAR's packets into scans. The caller keeps the packets, or where to find them again.
class ScanAssembler {
 public:
  /// A recording's scans are stamped at its end. Of live ones nothing is kept, and their size is limited.
  enum class Input : uint8_t { recorded, live };
  /// More than any sensor sends in a turn, so that one which has stopped turning cannot fill the memory.
  static constexpr size_t kMostLivePackets = 5000;

  /// The format and the decoder must outlive it.
  ScanAssembler(const PacketFormat& format, PacketDecoder& decoder, Input input);

  /// Returns whether the packet begins a scan. The format's `head_size` of it is enough.
  bool add(const TimedPacket& packet);
  /// Hands a status packet to the decoder and the clock. Returns whether it was one.
  bool add_status(const TimedPacket& packet);
  /// Makes the next packet begin a scan.
  void end_scan() { packets_in_scan_ = 0; }

  /// Call once, after a recording's last packet. Unless the decoder has a clock of its own, the stamps are
  /// the sensor's if that is set throughout, and else the times at which the scans' first packets were
  /// received.
  [[nodiscard]] ScanTimes settle() { return clock_->settle(); }

 private:
  const PacketFormat& format_;
  PacketDecoder& decoder_;
  /// Null for live input.
  std::unique_ptr<ScanClock> clock_;
  std::string previous_;
  size_t packets_in_scan_ = 0;
};

}  // namespace rigfuse
