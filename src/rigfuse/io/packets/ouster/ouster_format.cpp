#include <nlohmann/json.hpp>

#include "rigfuse/base/file.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/ouster/ouster.h"

namespace rigfuse {
namespace {

/// Its size is a whole number of columns of 16 to 128 pixels of 4 to 20 bytes, with the headers of some
/// profile.
bool may_be_ouster_packet(std::string_view bytes) {
  for (const size_t rows : {16, 32, 64, 128}) {
    for (size_t pixel = 4; pixel <= 20; pixel += 4) {
      if (bytes.size() == 64 + 16 * (12 + rows * pixel) ||
          (pixel == 12 && bytes.size() == 16 * (20 + rows * pixel)))
        return true;
    }
  }
  return false;
}

/// Its scans are runs of packets with the same frame number.
class OusterPackets final : public PacketDecoder {
 public:
  explicit OusterPackets(OusterDecoder decoder) : decoder_(std::move(decoder)) {}

  [[nodiscard]] bool accepts(std::string_view bytes) const override {
    return bytes.size() == decoder_.packet_size();
  }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    return decoder_.frame_number(head) != decoder_.frame_number(previous);
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override { return decoder_.first_time(head); }
  [[nodiscard]] std::string model() const override { return decoder_.model(); }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp /*start*/) const override {
    return decoder_.decode(packets);
  }

 private:
  OusterDecoder decoder_;
};

std::unique_ptr<PacketDecoder> open_ouster(const Sensor& sensor, std::optional<MessageReader> metadata) {
  return std::make_unique<OusterPackets>(metadata ? OusterDecoder(metadata->text())
                                                  : ouster_decoder_for(sensor));
}

bool is_ouster_topic(const Topic& topic) {
  return topic.kind().starts_with("ouster") && topic.kind().ends_with("/PacketMsg") &&
         topic.name.find("imu_packets") == std::string::npos;
}

nlohmann::ordered_json describe_ouster_file(const std::filesystem::path& path, const std::string& text) {
  if (extension_of(path) != ".json") return nullptr;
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
