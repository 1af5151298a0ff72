#pragma once

#include "rigfuse/io/live/live_source.h"
#include "rigfuse/io/packets/scan_assembler.h"

namespace rigfuse {

/// Finds out whose packets come from one LiDAR, and hands on their scans.
class LiveScans {
 public:
  LiveScans(Sensor sensor, size_t index, LiveSink sink);

  /// Whether these are a LiDAR's returns, be they of another kind than those so far.
  [[nodiscard]] bool holds_returns(std::string_view bytes) const;
  /// Throws for returns that it cannot read.
  void add(std::string_view bytes);
  void add_status(std::string_view bytes);
  /// For a sensor that has fallen silent.
  void finish();
  /// Where the packets go that it still needs; else 0.
  [[nodiscard]] uint16_t status_port() const { return is_ready_ ? 0 : status_port_; }

 private:
  using Packets = std::vector<std::pair<Stamp, std::string>>;

  void open(const PacketFormat& format);
  /// `next` begins the scan after it, if one follows at once.
  void hand_on(std::optional<TimedPacket> next);

  Sensor sensor_;
  size_t index_;
  LiveSink sink_;
  std::shared_ptr<PacketDecoder> decoder_;
  std::optional<ScanAssembler> assembler_;
  uint16_t status_port_ = 0;
  /// From then on other threads use the decoder, so it must not change.
  bool is_ready_ = false;
  Packets packets_;
};

}  // namespace rigfuse
