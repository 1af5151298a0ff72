#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/io/packets/angle_file.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/hesai/hesai_angles.h"
#include "rigfuse/io/packets/model_name.h"

namespace rigfuse {
namespace {

/// What fits in an Ethernet frame, and the size of the array in a pandar_msgs packet.
constexpr size_t kLargestHesaiPacket = 1500;
/// Hesai's first ROS driver puts the angle file among a scan's packets: after these bytes, and four of
/// length.
constexpr std::string_view kHesaiAngleReply("\x47\x74\x05\x00", 4);

/// Its scans are cut where the azimuth passes zero.
class HesaiPackets final : public PacketDecoder {
 public:
  HesaiPackets(Sensor sensor, std::string_view recorded_angles)
      : sensor_(std::move(sensor)), recorded_angles_(recorded_angles) {}

  [[nodiscard]] bool accepts(std::string_view bytes) const override {
    return hesai_layout(bytes).has_value();
  }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    const int before = hesai_azimuth(previous);
    const int now = hesai_azimuth(head);
    // A Hesai can be set to spin the other way.
    if (hesai_spins_backwards(previous) || hesai_spins_backwards(head))
      return falls_past_zero(kAzimuthsPerTurn - before, kAzimuthsPerTurn - now);
    // A packet of one firing does not show which way. No gap in a field of view is as wide as this rise.
    constexpr int kLeastRise = 35000;
    return falls_past_zero(before, now) || now - before > kLeastRise;
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override { return hesai_time(head); }
  [[nodiscard]] bool has_factory_date() const override { return true; }

  void identify(std::span<const TimedPacket> packets) override {
    for (const TimedPacket& packet : packets) {
      if (packet.bytes.starts_with(kHesaiAngleReply) && packet.bytes.size() > 8)
        recorded_angles_ = packet.bytes.substr(8);
      if (const std::optional<HesaiLayout> layout = hesai_layout(packet.bytes)) model_ = layout->model;
    }
    if (model_ == nullptr) {
      throw Error(fmt::format("its packets of {} bytes are from no Hesai that rigfuse knows",
                              packets.empty() ? 0 : packets.front().bytes.size()),
                  "Record PointCloud2 messages from its driver");
    }
    if (!sensor_.model.empty() && !is_model_name(sensor_.model, model_->names))
      refuse_model(sensor_.model, std::array{model_->names});
  }

  void calibrate() override {
    // The drivers end the text with a zero.
    angles_ = hesai_angles_for(*model_, sensor_, recorded_angles_.substr(0, recorded_angles_.find('\0')));
    beams_ = spinning_beams(angles_.lasers);
  }

  [[nodiscard]] std::string model() const override { return std::string(shown_name(model_->names)); }
  [[nodiscard]] std::filesystem::path found_file() const override { return angles_.found_file; }
  [[nodiscard]] std::vector<Warning> warnings() const override {
    if (!angles_.is_design) return {};
    return {
        make_warning(WarningCode::assumed_angles,
                     fmt::format("{} is read with the design angles of a {}, which a unit misses by up to "
                                 "0.2 degrees. Name its angle correction file (CSV) as the sensor's "
                                 "'calibration'.",
                                 sensor_.data.string(), model()),
                     sensor_.name)};
  }
  [[nodiscard]] size_t count_returns(std::string_view bytes) const override {
    return count_hesai_returns(bytes);
  }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp start) const override {
    return decode_hesai(*model_, beams_, packets, start);
  }

 private:
  Sensor sensor_;
  std::string recorded_angles_;
  const HesaiModel* model_ = nullptr;
  HesaiAngles angles_;
  std::vector<SpinningBeam> beams_;
};

/// `corrections` is a UInt8MultiArray with the angle file.
std::unique_ptr<PacketDecoder> open_hesai(const Sensor& sensor, std::optional<MessageReader> corrections) {
  if (!corrections) return std::make_unique<HesaiPackets>(sensor, "");
  for (auto dimensions = corrections->read<uint32_t>(); dimensions > 0; --dimensions) {
    corrections->text();
    corrections->numbers<uint32_t>(2);
  }
  corrections->read<uint32_t>();
  return std::make_unique<HesaiPackets>(sensor, corrections->bytes());
}

/// A packet is its time, its bytes in an array or a list, and how many of those count.
template <bool IsArray>
std::vector<TimedPacket> unpack_hesai_scan(MessageReader message) {
  message.header();
  std::vector<TimedPacket> packets;
  for (auto left = message.read<uint32_t>(); left > 0; --left) {
    const Stamp stamp = message.time();
    const std::string_view bytes = IsArray ? message.bytes(kLargestHesaiPacket) : message.bytes();
    const auto size = message.read<uint32_t>();
    // The angle file's size leaves out its header.
    packets.push_back({stamp, bytes.starts_with(kHesaiAngleReply) ? bytes : bytes.substr(0, size)});
  }
  return packets;
}

nlohmann::ordered_json describe_hesai_file(const std::filesystem::path& path, const std::string& text) {
  if (extension_of(path) != ".csv" || !has_angle_header(text)) return nullptr;
  std::vector<LaserAngles> lasers;
  try {
    lasers = parse_angle_file(text);
  } catch (const Error&) {
    return nullptr;  // A small cloud, with its points' angles.
  }
  nlohmann::ordered_json facts = {{"kind", "hesai_calibration"}, {"lasers", lasers.size()}};
  for (const LaserAngles& laser : lasers) facts["elevations_deg"].push_back(degrees(laser.elevation));
  return facts;
}

}  // namespace

/// With the messages of Nebula, and of TIER IV's driver before it.
PacketFormat hesai_format() {
  return {.maker = "Hesai",
          .recognizes = [](std::string_view bytes) { return hesai_layout(bytes).has_value(); },
          .open = open_hesai,
          .head_size = kLargestHesaiPacket,  // The time is in the tail.
          .sample_size = 1,
          .describe = describe_hesai_file,
          .messages = {.fits = [](const Topic& topic) { return topic.kind() == "pandar_msgs/PandarScan"; },
                       .usual_name = "pandar_packets",
                       .unpack = unpack_hesai_scan<true>,
                       .driver_yaw = kPi / 2}};
}

/// The messages of Hesai's own two ROS drivers.
PacketFormat hesai_driver_format() {
  return {.maker = "Hesai",
          .open = open_hesai,
          .messages = {.fits =
                           [](const Topic& topic) {
                             return topic.kind() == "hesai_lidar/PandarScan" ||
                                    topic.kind() == "hesai_ros_driver/UdpFrame";
                           },
                       .usual_name = "lidar_packets",
                       .unpack = unpack_hesai_scan<false>,
                       .companion_kind = "std_msgs/UInt8MultiArray",
                       .companion_name = "lidar_corrections",
                       .driver_yaw = kPi / 2}};
}

}  // namespace rigfuse
