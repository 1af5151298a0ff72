#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/livox/livox_points.h"

namespace rigfuse {
namespace {

/// A packet's first byte.
enum class LivoxProtocol : uint8_t { second = 0, avia_2 = 1, first = 5 };
constexpr size_t kLivoxHeaderSize = 36;

LivoxProtocol livox_protocol(std::string_view head) { return load<LivoxProtocol>(head); }

Stamp livox_packet_stamp(std::string_view head) {
  return livox_protocol(head) == LivoxProtocol::first ? first_livox_stamp(head)
                                                      : Stamp(load<int64_t>(head, 28) & INT64_MAX >> 1);
}

/// Empty unless the packet holds returns, and has the size that its header gives.
std::optional<LivoxBlock> livox_packet_block(std::string_view bytes) {
  constexpr double kSecondsPerStep = 1e-7;
  if (bytes.size() <= kLivoxHeaderSize) return {};
  const LivoxProtocol protocol = livox_protocol(bytes);
  if (protocol == LivoxProtocol::first)
    return first_livox_packet_size(bytes) == bytes.size() ? first_livox_block(bytes) : std::nullopt;
  const std::optional<LivoxLayout> layout = livox_layout(load<uint8_t>(bytes, 10));
  const size_t count = load<uint16_t>(bytes, 5);
  if (protocol > LivoxProtocol::avia_2 || !layout || load<uint16_t>(bytes, 1) != bytes.size() ||
      kLivoxHeaderSize + count * layout->sample_size() != bytes.size())
    return {};
  // From the first sample to the last.
  const double span = protocol == LivoxProtocol::second ? kSecondsPerStep * load<uint16_t>(bytes, 3) : 0;
  return LivoxBlock{livox_packet_stamp(bytes), *layout, bytes.substr(kLivoxHeaderSize),
                    count > 1 ? span / static_cast<double>(count - 1) : 0};
}

bool is_livox_packet(std::string_view bytes) { return livox_packet_block(bytes).has_value(); }

/// The packets name no model, but the rate of samples tells those that share a protocol apart.
std::string livox_model_of(std::string_view packet) {
  // The two rates are more than a factor of two apart.
  constexpr double kRateTolerance = 0.25;
  if (livox_protocol(packet) == LivoxProtocol::avia_2) return "Avia 2";
  const double interval = livox_packet_block(packet).value_or(LivoxBlock()).interval;
  if (std::abs(interval * 200'000 - 1) < kRateTolerance) return "Mid-360";
  return std::abs(interval * 452'000 - 1) < kRateTolerance ? "HAP" : "Livox";
}

/// The pattern does not repeat, so its scans are cut by the sensor's clock.
class LivoxPackets final : public PacketDecoder {
 public:
  [[nodiscard]] bool accepts(std::string_view bytes) const override { return is_livox_packet(bytes); }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    // As in Livox's ROS drivers.
    constexpr Stamp kScanPeriod = std::chrono::milliseconds(100);
    // The packets of an Avia 2's frame share one stamp.
    if (livox_protocol(head) == LivoxProtocol::avia_2) return stamp(head) != stamp(previous);
    return stamp(head) / kScanPeriod != stamp(previous) / kScanPeriod;
  }
  [[nodiscard]] Stamp stamp(std::string_view head) const override { return livox_packet_stamp(head); }

  void identify(std::span<const TimedPacket> packets) override {
    for (const TimedPacket& packet : packets) {
      if (model_.empty()) model_ = livox_model_of(packet.bytes);
      // The slot of a hub, and the unit within a Mid-100.
      if (livox_protocol(packet.bytes) == LivoxProtocol::first &&
          load<uint16_t>(packet.bytes, 1) != load<uint16_t>(packets.front().bytes, 1))
        throw Error("these packets are of several Livox units, from a hub or a Mid-100",
                    "Record an LVX file, whose units are read one by one");
    }
  }

  [[nodiscard]] std::string model() const override { return model_; }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp /*start*/) const override {
    std::vector<LivoxBlock> blocks;
    for (const TimedPacket& packet : packets) {
      if (const std::optional<LivoxBlock> block = livox_packet_block(packet.bytes)) blocks.push_back(*block);
    }
    return decode_livox_blocks(blocks);
  }

 private:
  std::string model_;
};

std::unique_ptr<PacketDecoder> open_livox(const Sensor& /*sensor*/,
                                          std::optional<MessageReader> /*companion*/) {
  return std::make_unique<LivoxPackets>();
}

/// The CustomMsg of livox_ros_driver, livox_ros_driver2 and livox_interfaces, which have one layout.
PointCloud decode_livox(MessageReader message) {
  message.header();
  message.read<uint64_t>();  // The time base, which the stamp repeats.
  message.read<uint32_t>();  // The count, which the list repeats.
  message.bytes(4);
  const size_t count = message.read<uint32_t>();
  std::vector<RecordField> fields = {{"offset_time", ScalarType::uint32},
                                     {"x"},
                                     {"y"},
                                     {"z"},
                                     {"reflectivity", ScalarType::uint8},
                                     {"tag", ScalarType::uint8},
                                     {"line", ScalarType::uint8}};
  pack_fields(fields);
  for (RecordField& field : fields) field.stride += message.wire() == Wire::cdr ? 1 : 0;
  std::ranges::rotate(fields, fields.begin() + 1);
  return read_binary_records(message.rest(), fields, count, message.is_big_endian());
}

}  // namespace

PacketFormat livox_format() {
  return {.maker = "Livox",
          .recognizes = is_livox_packet,
          .open = open_livox,
          .head_size = kLivoxHeaderSize,
          .sample_size = 100,  // A few from each unit of a full hub.
          .clouds = {.fits =
                         [](std::string_view kind) {
                           return kind.starts_with("livox") && kind.ends_with("/CustomMsg");
                         },
                     .kinds = {"livox_ros_driver/CustomMsg", "livox_ros_driver2/CustomMsg",
                               "livox_interfaces/CustomMsg", "livox_interfaces2/CustomMsg"},
                     .decode = decode_livox}};
}

}  // namespace rigfuse
