#pragma once

#include <optional>

#include "rigfuse/io/packets/packet.h"

namespace rigfuse {

/// Turns a Velodyne's microseconds past the hour into UTC. The hour comes from GPS; the capture's own clock
/// only carries it from one fix to the next, so it may be set wrongly.
class VelodyneClock {
 public:
  /// Feed these in the order of the capture.
  void note_data_packet(const TimedPacket& packet);
  void note_position_packet(const TimedPacket& packet);

  /// A moment of the capture.
  struct Reading {
    Stamp captured{};
    Stamp past_hour{};
    /// The sensor's time since the first packet.
    Stamp running{};
  };
  /// Of the last data packet.
  [[nodiscard]] const Reading& latest() const { return latest_; }

  /// Call once, after the last packet. `log` holds the times of a separate NMEA log, if there is one.
  void settle(const std::vector<Stamp>& log);
  /// Whether the times are UTC from GPS, and not the capture's.
  [[nodiscard]] bool has_gps() const { return to_utc_.has_value(); }
  [[nodiscard]] Stamp stamp_of(const Reading& reading) const;
  [[nodiscard]] Stamp first_captured() const { return first_.value_or(latest_).captured; }

 private:
  void note_status_byte(char type, uint8_t value);
  /// The capture time; the sensor's running time if the capture has no real ones.
  [[nodiscard]] Stamp carrier(const Reading& reading) const;

  std::optional<Reading> first_;
  Reading latest_;
  std::vector<std::pair<Reading, Stamp>> fixes_;
  /// The HDL-64E's hour, minute, second, day, month and year.
  std::array<int, 6> status_ = {-1, -1, -1, -1, -1, -1};
  std::optional<Stamp> to_utc_;
};

}  // namespace rigfuse
