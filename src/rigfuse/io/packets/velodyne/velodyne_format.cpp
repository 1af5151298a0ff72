#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/velodyne/velodyne.h"
#include "rigfuse/io/packets/velodyne/velodyne_clock.h"

namespace rigfuse {
namespace {

std::vector<Stamp> gps_log_times(const Sensor& sensor, Stamp rough) {
  std::filesystem::path log = sensor.nmea;
  if (log.empty() && std::filesystem::exists(std::filesystem::path(sensor.data).replace_extension(".nmea")))
    log = std::filesystem::path(sensor.data).replace_extension(".nmea");
  if (log.empty()) return {};
  std::vector<Stamp> times = nmea_log_times(read_text_file(log), rough);
  if (times.empty())
    throw Error(log, "it has no RMC, GGA or ZDA sentence with a fix",
                "Name the receiver's NMEA log, or remove it");
  return times;
}

/// Throws unless the file is of this model.
VelodyneLasers velodyne_lasers_in(const std::filesystem::path& file, const VelodyneModel& model) {
  VelodyneLasers lasers = read_velodyne_calibration(file);
  if (lasers.size() != model.laser_count() &&
      !(lasers.size() == 64 && model.laser_count() < 64 && lasers.back().elevation == 0)) {
    throw Error(file,
                fmt::format("it has {} lasers, but the packets are from a {}", lasers.size(), model.name()),
                "Name that sensor's own file");
  }
  lasers.resize(model.laser_count());
  // Lets a Puck Hi-Res's file pass for a VLP-16's, which is 5 degrees off. The two with 32 lasers are 21
  // apart.
  constexpr double kMostDeviationDeg = 10;
  const VelodyneLasers nominal = nominal_lasers(model.type);
  for (size_t i = 0; i < nominal.size(); ++i) {
    if (std::abs(degrees(lasers[i].elevation - nominal[i].elevation)) > kMostDeviationDeg)
      throw Error(file, fmt::format("its elevations are not those of a {}, as the packets are", model.name()),
                  "Name that sensor's own file");
  }
  return lasers;
}

/// The one file beside the data that has an HDL-64E's angles.
std::filesystem::path hdl64_file_beside(const std::filesystem::path& data, const VelodyneModel& model) {
  std::vector<std::filesystem::path> files = files_beside(data, {".xml", ".yaml", ".yml"});
  std::erase_if(files, [&](const std::filesystem::path& file) {
    try {
      return read_velodyne_calibration(file).size() != model.laser_count();
    } catch (const Error&) {
      return true;  // Some other file, such as the rig's.
    }
  });
  if (files.size() == 1) return files.front();
  throw Error(data,
              fmt::format("each HDL-64E has angles of its own, and {} beside the data",
                          files.empty() ? "there is no file with them" : "there are several such files"),
              "Put its db.xml there, or name it as the sensor's 'calibration'");
}

class VelodyneScanClock final : public ScanClock {
 public:
  explicit VelodyneScanClock(const Sensor& sensor) : sensor_(sensor) {}

  void note_packet(const TimedPacket& packet, bool begins_scan) override {
    clock_.note_data_packet(packet);
    if (begins_scan) starts_.push_back(clock_.latest());
  }
  void note_status(const TimedPacket& packet) override { clock_.note_position_packet(packet); }

  ScanTimes settle() override {
    clock_.settle(gps_log_times(sensor_, clock_.first_captured()));
    ScanTimes times{.clock = clock_.has_gps() ? "gps" : "capture"};
    for (const VelodyneClock::Reading& start : starts_)
      times.frames.push_back({.stamp = clock_.stamp_of(start), .received = start.captured});
    return times;
  }

 private:
  const Sensor& sensor_;
  VelodyneClock clock_;
  std::vector<VelodyneClock::Reading> starts_;
};

/// Its scans are cut where the azimuth passes zero.
class VelodynePackets final : public PacketDecoder {
 public:
  explicit VelodynePackets(Sensor sensor) : sensor_(std::move(sensor)) {}

  [[nodiscard]] bool accepts(std::string_view bytes) const override { return is_velodyne_packet(bytes); }
  [[nodiscard]] bool begins_scan(std::string_view previous, std::string_view head) const override {
    return falls_past_zero(velodyne_azimuth(previous), velodyne_azimuth(head));
  }
  [[nodiscard]] std::unique_ptr<ScanClock> own_clock() const override {
    return std::make_unique<VelodyneScanClock>(sensor_);
  }

  void identify(std::span<const TimedPacket> packets) override {
    model_ = identify_velodyne(packets, sensor_.model);
  }
  void calibrate() override {
    if (sensor_.calibration.empty() && model_.type == VelodyneType::hdl64e)
      found_file_ = hdl64_file_beside(sensor_.data, model_);
    const std::filesystem::path& file = sensor_.calibration.empty() ? found_file_ : sensor_.calibration;
    decoder_.emplace(model_, file.empty() ? nominal_lasers(model_.type) : velodyne_lasers_in(file, model_));
  }

  [[nodiscard]] std::string model() const override { return std::string(model_.name()); }
  [[nodiscard]] std::filesystem::path found_file() const override { return found_file_; }
  [[nodiscard]] size_t count_returns(std::string_view bytes) const override {
    return count_velodyne_returns(bytes);
  }
  [[nodiscard]] PointCloud decode(std::span<const TimedPacket> packets, Stamp start) const override {
    return decoder_.value().decode(packets, start);
  }

 private:
  Sensor sensor_;
  VelodyneModel model_;
  std::filesystem::path found_file_;
  std::optional<VelodyneDecoder> decoder_;
};

std::unique_ptr<PacketDecoder> open_velodyne(const Sensor& sensor,
                                             std::optional<MessageReader> /*companion*/) {
  return std::make_unique<VelodynePackets>(sensor);
}

std::vector<TimedPacket> unpack_velodyne_scan(MessageReader message) {
  message.header();
  std::vector<TimedPacket> packets;
  for (auto left = message.read<uint32_t>(); left > 0; --left)
    packets.push_back({message.time(), message.bytes(kVelodynePacketSize)});
  return packets;
}

nlohmann::ordered_json describe_velodyne_file(const std::filesystem::path& path, const std::string& text) {
  const std::string head = lower_case(text.substr(0, 100'000));
  const auto has = [&](std::string_view word) { return head.find(word) != std::string::npos; };
  if (extension_of(path) == ".json" || !(has("vert_correction") || has("boost_serialization")))
    return nullptr;
  const VelodyneLasers lasers = read_velodyne_calibration(path);
  nlohmann::ordered_json facts = {{"kind", "velodyne_calibration"}, {"lasers", lasers.size()}};
  for (const VelodyneLaser& laser : lasers) facts["elevations_deg"].push_back(degrees(laser.elevation));
  return facts;
}

}  // namespace

PacketFormat velodyne_format() {
  return {
      .maker = "Velodyne",
      .recognizes = is_velodyne_packet,
      .open = open_velodyne,
      .head_size = 4,     // The first block's flag and azimuth.
      .sample_size = 50,  // Enough for a median period that lost packets do not move.
      .is_status = [](std::string_view bytes) { return bytes.size() == kVelodynePositionSize; },
      .describe = describe_velodyne_file,
      .messages = {.fits = [](const Topic& topic) { return topic.kind() == "velodyne_msgs/VelodyneScan"; },
                   .usual_name = "velodyne_packets",
                   .unpack = unpack_velodyne_scan}};
}

}  // namespace rigfuse
