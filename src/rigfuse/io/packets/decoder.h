#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <span>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/packets/packet.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {

struct ScanTimes {
  /// With `stamp` and `received`.
  std::vector<FrameInfo> frames;
  /// Whose the stamps are: "gps", "sensor" or "capture".
  std::string clock;
  /// Where the sensor's clock has a date that was not believed: how far that is ahead of the capture's.
  std::optional<Stamp> doubted_lead;
};

/// Stamps the scans of a recording once it has seen all packets, in their order.
class ScanClock {
 public:
  virtual ~ScanClock() = default;
  virtual void note_packet(const TimedPacket& packet, bool begins_scan) = 0;
  virtual void note_status(const TimedPacket& /*packet*/) {}
  virtual ScanTimes settle() = 0;
};

/// Reads the packets of one LiDAR. `note_status`, `identify` and `calibrate` come in this order, and
/// before `decode`. From then on it does not change, and any thread may use it.
class PacketDecoder {
 public:
  virtual ~PacketDecoder() = default;

  /// Whether a live packet holds returns of this unit, as it is set up.
  [[nodiscard]] virtual bool accepts(std::string_view bytes) const = 0;
  /// Of two packets in a row, it may get no more than the format's `head_size`.
  [[nodiscard]] virtual bool begins_scan(std::string_view previous, std::string_view head) const = 0;
  /// On the sensor's clock, which is used if it is set to a date; 0 if the packet does not tell.
  [[nodiscard]] virtual Stamp stamp(std::string_view /*head*/) const { return {}; }
  /// Whether its clock starts at a date, so that having one does not show that it was set.
  [[nodiscard]] virtual bool has_factory_date() const { return false; }
  /// Whether `own`, the `stamp` of a packet that came at `received`, is the time to use.
  [[nodiscard]] bool is_clock_set(Stamp own, Stamp received) const;
  /// For a sensor whose time takes more than `stamp` to work out.
  [[nodiscard]] virtual std::unique_ptr<ScanClock> own_clock() const { return nullptr; }

  /// A packet that the format's `is_status` knows.
  virtual void note_status(std::string_view /*bytes*/) {}
  /// Finds the model from some packets in a row. Throws if it is unknown.
  virtual void identify(std::span<const TimedPacket> /*packets*/) {}
  /// Finds the lasers' angles. Throws if they are missing; a capture's scans are listed even so.
  virtual void calibrate() {}

  [[nodiscard]] virtual std::string model() const = 0;
  /// The file of a unit's angles that `calibrate` found beside the data, if it did.
  [[nodiscard]] virtual std::filesystem::path found_file() const { return {}; }
  /// What `calibrate` had to assume.
  [[nodiscard]] virtual std::vector<Warning> warnings() const { return {}; }
  /// The same, in a recording with this many LiDARs of its kind.
  [[nodiscard]] std::vector<Warning> warnings_among(size_t lidars) const;
  /// Stands in for `decode` where `calibrate` has failed.
  [[nodiscard]] virtual size_t count_returns(std::string_view /*bytes*/) const { return 0; }
  /// `start` is when the scan began, on the clock of the packets' stamps.
  [[nodiscard]] virtual PointCloud decode(std::span<const TimedPacket> packets, Stamp start) const = 0;
};

/// How a maker's ROS driver publishes packets.
struct PacketMessages {
  bool (*fits)(const Topic& topic) = nullptr;
  /// The last part of the topic's usual name, which is no name for a sensor.
  std::string_view usual_name;
  bool has_header = true;
  /// Their times count only where a message is a whole scan.
  std::vector<TimedPacket> (*unpack)(MessageReader message) = nullptr;
  /// Where a message is one packet: where that begins, which is at most `longest_prefix`. Null where a
  /// message is a whole scan.
  size_t (*packet_offset)(std::string_view message_head, Wire wire) = nullptr;
  size_t longest_prefix = 0;
  /// The type, and the end of the name, of a topic beside it that describes the sensor.
  std::string_view companion_kind;
  std::string_view companion_name;
  /// Where our x points in the frame that the driver's messages name: in radians, from its x towards its y.
  double driver_yaw = 0;
};

/// A message that a maker's ROS driver has in place of PointCloud2.
struct CloudMessages {
  bool (*fits)(std::string_view kind) = nullptr;
  /// The types to subscribe to.
  std::vector<std::string> kinds;
  PointCloud (*decode)(MessageReader message) = nullptr;
};

/// All that is known of one maker's LiDARs. What a maker lacks is left out.
struct PacketFormat {
  std::string_view maker;
  /// Whether these may be its returns, going by the bytes alone.
  bool (*recognizes)(std::string_view bytes) = nullptr;
  /// `companion` is the first message of that topic in a bag, unless the sensor has a `calibration`.
  std::unique_ptr<PacketDecoder> (*open)(const Sensor& sensor,
                                         std::optional<MessageReader> companion) = nullptr;
  /// How much of a packet `begins_scan` and `stamp` read. Where a topic has status packets among the
  /// others, `is_status` must know them by this much.
  size_t head_size = 0;
  /// How many of a recording's first packets `identify` needs.
  size_t sample_size = 0;

  /// Whether this is one of the other packets that the sensor sends, to any port, with its time or angles.
  bool (*is_status)(std::string_view bytes) = nullptr;
  /// Where a live sensor sends them, if its scans cannot be decoded without.
  uint16_t status_port = 0;

  /// Where packets cannot be read without a file: its extension. A live sensor is then known by having such a
  /// `calibration`, not by its packets, and the remedy says so.
  std::string_view metadata_extension;
  std::string_view metadata_remedy;
  /// What `info` says of a text file; null unless that is one of this maker's.
  nlohmann::ordered_json (*describe)(const std::filesystem::path& path, const std::string& text) = nullptr;

  PacketMessages messages;
  CloudMessages clouds;
};

std::span<const PacketFormat> packet_formats();

/// Each is null if no format fits.
const PacketFormat* format_of_packet(std::string_view bytes);
const PacketFormat* format_of_packet_topic(const Topic& topic);
const PacketFormat* format_of_cloud_message(std::string_view kind);

/// The makers whose packets are read, joined by "or".
std::string packet_makers();

}  // namespace rigfuse
