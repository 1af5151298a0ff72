#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/packets/angle_file.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/model_name.h"
#include "rigfuse/io/packets/robosense/difop.h"

namespace rigfuse {
namespace {

constexpr uint16_t kDifopPort = 7788;

/// How many firings a packet holds, going by the packets' period. 0 if they have no times.
double firings_per_msop(std::span<const TimedPacket> packets, const RoboSenseModel& model) {
  const std::vector<double> seconds = packet_seconds(packets, packets.front().stamp, robosense_time);
  std::vector<double> steps;
  for (size_t i = 1; i < seconds.size(); ++i) {
    if (seconds[i] > seconds[i - 1]) steps.push_back(seconds[i] - seconds[i - 1]);
  }
  return steps.empty() ? 0 : median(steps) / model.cycle;
}

/// Its scans are cut where the azimuth passes zero.
class RoboSensePackets final : public PacketDecoder {
 public:
  explicit RoboSensePackets(Sensor sensor) : sensor_(std::move(sensor)) {}

  [[nodiscard]] bool accepts(std::string_view bytes) const override { return is_msop_packet(bytes); }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    return falls_past_zero(robosense_azimuth(previous), robosense_azimuth(head));
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override { return robosense_time(head); }
  [[nodiscard]] bool has_factory_date() const override { return true; }

  void note_status(std::string_view bytes) override {
    // A unit that is starting up sends packets without its angles.
    const auto has_angles = [&](const RoboSenseModel& model) { return !difop_angles(difop_, model).empty(); };
    if (bytes.size() == kRoboSensePacketSize &&
        (difop_.empty() || std::ranges::none_of(kRoboSenseModels, has_angles)))
      difop_ = bytes;
  }

  void identify(std::span<const TimedPacket> packets) override {
    std::vector<TimedPacket> ours(packets.begin(), packets.end());
    std::erase_if(ours, [](const TimedPacket& packet) { return !is_msop_packet(packet.bytes); });
    if (ours.empty())
      throw Error("its packets are from no RoboSense that rigfuse knows",
                  "Record PointCloud2 messages from its driver");
    const double firings = firings_per_msop(ours, kRoboSenseModels[0]);
    // As a share. A packet holds 6, 12 or 24 firings.
    constexpr double kPeriodTolerance = 0.2;
    const auto holds = [&](double count) { return std::abs(firings / count - 1) < kPeriodTolerance; };
    unit_.model = &chosen_model(robosense_models_of(ours.front().bytes), holds(24));
    // The period comes first, since firmware from before dual return leaves that setting at zero.
    unit_.has_paired_echoes = unit_.model->lasers == 16 && !holds(24) &&
                              (holds(12) || (!difop_.empty() && difop_says_dual(difop_)));
  }

  void calibrate() override {
    const RoboSenseModel& type = *unit_.model;
    if (!difop_.empty() && difop_says_raw_ranges(difop_, type)) {
      throw Error(sensor_.data,
                  fmt::format("this {} has early firmware, whose ranges need the unit's own tables", model()),
                  "Record PointCloud2 messages from its driver");
    }
    unit_.is_reversed = !difop_.empty() && difop_says_reversed(difop_, type);
    if (!sensor_.calibration.empty()) {
      unit_.lasers = read_angle_file(sensor_.calibration, model(), type.lasers);
    } else if (!difop_.empty()) {
      unit_.lasers = difop_angles(difop_, type);
    }
    if (!unit_.lasers.empty()) return;
    // The others come in variants with other angles. A live one's own are at most a second away.
    if (type.type != RoboSenseType::rs16 || (live_address(sensor_.data) && difop_.empty())) {
      throw Error(
          sensor_.data,
          fmt::format("each {} has angles of its own, and there is no DIFOP packet with them", model()),
          fmt::format("Take in its port {} too, or name its angle.csv as the sensor's 'calibration'",
                      kDifopPort));
    }
    for (int i = 0; i < 16; ++i) unit_.lasers.push_back({radians(i < 8 ? 2 * i - 15 : 31 - 2 * i)});
    is_design_ = true;
  }

  [[nodiscard]] std::string model() const override { return std::string(shown_name(unit_.model->names)); }
  [[nodiscard]] std::vector<Warning> warnings() const override {
    if (!is_design_) return {};
    return {make_warning(
        WarningCode::assumed_angles,
        fmt::format(
            "{} has no DIFOP packet with the RS16's angles, so it is read with the design's, which a unit "
            "misses by up to 0.4 degrees, and with today's 5 mm steps of range. Record its port {} "
            "too, or name its angle.csv as the sensor's 'calibration'.",
            sensor_.data.string(), kDifopPort),
        sensor_.name)};
  }
  [[nodiscard]] size_t count_returns(std::string_view bytes) const override {
    return count_robosense_returns(bytes);
  }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp start) const override {
    return decode_robosense(unit_, packets, start);
  }

 private:
  /// Among those that the header allows: by the rig file, the packets' period, or where the angles are.
  [[nodiscard]] const RoboSenseModel& chosen_model(std::vector<const RoboSenseModel*> models,
                                                   bool fires_twice_a_block) const {
    std::vector<std::string_view> names;
    std::vector<std::string> shown;
    for (const RoboSenseModel* candidate : models) {
      if (!sensor_.model.empty() && is_model_name(sensor_.model, candidate->names)) return *candidate;
      names.push_back(candidate->names);
      shown.emplace_back(shown_name(candidate->names));
    }
    if (!sensor_.model.empty()) refuse_model(sensor_.model, names);
    if (models.size() == 1) return *models[0];
    std::erase_if(models, [&](const RoboSenseModel* candidate) {
      return fires_twice_a_block ? candidate->lasers != 16
                                 : difop_.empty() || difop_angles(difop_, *candidate).empty();
    });
    // The first 16 angles of a Helios would do for a Helios 16P.
    if (models.size() == 1 || (!models.empty() && models[0]->type == RoboSenseType::helios))
      return *models[0];
    throw Error(sensor_.data, "its packets do not say which RoboSense they are from",
                "Set the sensor's 'model' to one of " + list_in_words(shown));
  }

  Sensor sensor_;
  /// Whole, or empty.
  std::string difop_;
  RoboSenseUnit unit_;
  bool is_design_ = false;
};

/// `status` has a DIFOP packet, after a stamp and in Nebula's a model.
std::unique_ptr<PacketDecoder> open_robosense(const Sensor& sensor, std::optional<MessageReader> status) {
  auto decoder = std::make_unique<RoboSensePackets>(sensor);
  const std::string_view bytes = status ? status->rest() : "";
  if (const size_t start = bytes.find(kDifopStart); start != std::string_view::npos)
    decoder->note_status(bytes.substr(start, kRoboSensePacketSize));
  return decoder;
}

std::vector<TimedPacket> unpack_robosense_scan(MessageReader message) {
  message.header();
  std::vector<TimedPacket> packets;
  for (auto left = message.read<uint32_t>(); left > 0; --left)
    packets.push_back({message.time(), message.bytes(kRoboSensePacketSize)});
  return packets;
}

/// Skips to the length of an RslidarPacket's bytes.
MessageReader at_rslidar_bytes(MessageReader message) {
  message.header();
  message.bytes(2);  // Whether it is a DIFOP packet, and whether it begins a scan.
  return message;
}

size_t rslidar_packet_offset(std::string_view head, Wire wire) {
  MessageReader message = at_rslidar_bytes({head, wire});
  message.read<uint32_t>();
  return head.size() - message.rest().size();
}

}  // namespace

/// With the messages of rslidar_sdk, which has both kinds of packet on one topic.
PacketFormat robosense_format() {
  return {.maker = "RoboSense",
          .recognizes = is_msop_packet,
          .open = open_robosense,
          .head_size = kRoboSenseHeadSize,
          .sample_size = 50,  // Enough for a median period that lost packets do not move.
          .is_status = [](std::string_view bytes) { return bytes.starts_with(kDifopStart); },
          .status_port = kDifopPort,
          .messages = {.fits =
                           [](const Topic& topic) {
                             const std::string kind = lower_case(topic.kind());
                             return kind == "rslidar_msg/rslidarpacket" ||
                                    kind == "rslidar_sdk/rslidarpacket";
                           },
                       .usual_name = "rslidar_packets",
                       .unpack =
                           [](MessageReader message) {
                             return std::vector{TimedPacket{{}, at_rslidar_bytes(message).bytes()}};
                           },
                       .packet_offset = rslidar_packet_offset,
                       .longest_prefix = 160}};  // Leaves 128 bytes for the frame's name.
}

/// The messages of ros_rslidar, and of rslidar_sdk before 1.5.
PacketFormat robosense_scan_format() {
  return {.maker = "RoboSense",
          .open = open_robosense,
          .messages = {
              .fits = [](const Topic& topic) { return lower_case(topic.kind()).ends_with("/rslidarscan"); },
              .usual_name = "rslidar_packets",
              .unpack = unpack_robosense_scan,
              .companion_kind = "rslidar_msgs/rslidarPacket",
              .companion_name = "rslidar_packets_difop"}};
}

PacketFormat robosense_nebula_format() {
  return {
      .maker = "RoboSense",
      .open = open_robosense,
      .messages = {.fits = [](const Topic& topic) { return topic.kind() == "robosense_msgs/RobosenseScan"; },
                   .usual_name = "robosense_packets",
                   .unpack = unpack_robosense_scan,
                   .companion_kind = "robosense_msgs/RobosenseInfoPacket",
                   .companion_name = "robosense_info_packets"}};
}

}  // namespace rigfuse
