#include <nlohmann/json.hpp>

#include "rigfuse/base/file.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/ouster/ouster_candidates.h"

namespace rigfuse {
namespace {

/// Its size is a whole number of columns of 16 to 256 pixels of 4 to 20 bytes, with the headers of some
/// profile. Other counts of columns than 16 give many more sizes, so the packet's type must then be right
/// too.
bool may_be_ouster_packet(std::string_view bytes) {
  for (const size_t rows : {16, 32, 64, 128, 256}) {
    if (bytes.size() == 16 * (20 + rows * 12)) return true;
    for (const size_t columns : {16, 4, 8, 32}) {
      for (size_t pixel = 4; pixel <= 20; pixel += 4) {
        if (bytes.size() == 64 + columns * (12 + rows * pixel) && (columns == 16 || bytes[0] == 1))
          return true;
      }
    }
  }
  return false;
}

/// Its scans are runs of packets with the same frame number.
class OusterPackets final : public PacketDecoder {
 public:
  explicit OusterPackets(OusterCandidates candidates) : candidates_(std::move(candidates)) {}

  [[nodiscard]] bool accepts(std::string_view bytes) const override {
    return bytes.size() >= kOusterHeadSize && bytes.size() == candidates_.likeliest(bytes).packet_size();
  }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    const OusterDecoder& decoder = candidates_.likeliest(head);
    // Under metadata of another profile the number is noise. `identify` gives the cause.
    if (may_be_ouster_packet(head) && head.size() != decoder.packet_size()) return false;
    return decoder.frame_number(head) != decoder.frame_number(previous);
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override {
    return candidates_.likeliest(head).first_time(head);
  }
  void identify(std::span<const TimedPacket> packets) override { candidates_.settle(packets); }
  [[nodiscard]] std::string model() const override { return candidates_.settled().model(); }
  [[nodiscard]] std::filesystem::path found_file() const override { return candidates_.file(); }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp /*start*/) const override {
    return candidates_.settled().decode(packets);
  }

 private:
  OusterCandidates candidates_;
};

std::unique_ptr<PacketDecoder> open_ouster(const Sensor& sensor, std::optional<MessageReader> metadata) {
  return std::make_unique<OusterPackets>(metadata ? OusterCandidates(metadata->text())
                                                  : OusterCandidates(sensor));
}

bool is_ouster_topic(const Topic& topic) {
  return topic.kind().starts_with("ouster") && topic.kind().ends_with("/PacketMsg") &&
         topic.name.find("imu_packets") == std::string::npos;
}

nlohmann::ordered_json describe_ouster_file(const std::filesystem::path& path, const std::string& text) {
  if (extension_of(path) != ".json" || (text.find("beam_altitude_angles") == std::string::npos &&
                                        text.find("lidar_mode") == std::string::npos))
    return nullptr;
  const OusterDecoder decoder(text);
  return {{"kind", "ouster_metadata"},
          {"model", decoder.model()},
          {"profile", decoder.profile_name()},
          {"rows", decoder.rows()},
          {"columns", decoder.columns()}};
}

}  // namespace

PacketFormat ouster_format() {
  return {.maker = "Ouster",
          .recognizes = may_be_ouster_packet,
          .open = open_ouster,
          .head_size = kOusterHeadSize,
          .sample_size = 300,  // More than a turn of 4096 columns, at 16 a packet.
          .metadata_extension = ".json",
          .metadata_remedy = "For an Ouster, name its present metadata JSON as 'calibration'",
          .describe = describe_ouster_file,
          .messages = {
              .fits = is_ouster_topic,
              .usual_name = "lidar_packets",
              .has_header = false,
              .unpack = [](MessageReader message) { return std::vector{TimedPacket{{}, message.bytes()}}; },
              // After the list's length, and in ROS 2 the encoding.
              .packet_offset = [](std::string_view /*head*/, Wire wire) -> size_t {
                return wire == Wire::cdr ? 8 : 4;
              },
              .longest_prefix = 8,
              .companion_kind = "std_msgs/String",
              .companion_name = "metadata"}};
}

}  // namespace rigfuse
