// The layouts are those that Ouster's SDK reads.
#include "rigfuse/io/packets/ouster/ouster.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

constexpr std::string_view kMetadataRemedy = "Use the JSON that was saved with this recording";

OusterDecoder::Profile ouster_profile(const std::string& name) {
  using Echo = std::array<OusterDecoder::Bits, 3>;
  const Echo short_echo = {{{0, 0x7FFF, 8}, {2, 0xFF}, {2, 0xFF}}};
  const std::vector<Echo> two_echoes = {{{{0, 0x7FFFF}, {3, 0xFF}, {8, 0xFFFF}}},
                                        {{{4, 0x7FFFF}, {7, 0xFF}, {10, 0xFFFF}}}};
  if (name == "LEGACY") return {12, {8, 0xFFFF}, {{{{0, 0xFFFFF}, {4, 0xFFFF}, {6, 0xFFFF}}}}};
  if (name == "RNG19_RFL8_SIG16_NIR16") return {12, {8, 0xFFFF}, {{{{0, 0x7FFFF}, {4, 0xFF}, {6, 0xFFFF}}}}};
  if (name == "RNG19_RFL8_SIG16_NIR16_DUAL") return {16, {12, 0xFFFF}, two_echoes};
  if (name == "FIVE_WORD_PIXEL") return {20, {12, 0xFFFF}, two_echoes};
  if (name == "RNG15_RFL8_NIR8") return {4, {3, 0xFF, 16}, {short_echo}};
  if (name.ends_with("RNG15_RFL8_NIR8_DUAL"))
    return {8, {3, 0xFF, 16}, {short_echo, {{{4, 0x7FFF, 8}, {6, 0xFF}, {6, 0xFF}}}}};
  throw Error(fmt::format("the packet profile {} is not one that rigfuse reads", excerpt(name)),
              "Record with RNG19_RFL8_SIG16_NIR16, or PointCloud2 from the driver");
}

/// The value of `key` at the top or one level down, which covers the flat and the nested layout.
nlohmann::json metadata_value(const nlohmann::json& root, const char* key, nlohmann::json otherwise = {}) {
  if (root.contains(key)) return root[key];
  for (const nlohmann::json& group : root) {
    if (group.is_object() && group.contains(key) && !group[key].is_null()) return group[key];
  }
  if (otherwise.is_null()) throw Error(fmt::format("the Ouster metadata has no '{}'", key), kMetadataRemedy);
  return otherwise;
}

}  // namespace

OusterDecoder::OusterDecoder(std::string_view metadata) try {
  const nlohmann::json root = nlohmann::json::parse(metadata, [](int depth, auto /*event*/, auto& /*value*/) {
    // Values are copied by recursion.
    if (depth > 500) throw Error("this JSON is nested more than 500 levels deep", kMetadataRemedy);
    return true;
  });
  const std::vector<double> altitudes = metadata_value(root, "beam_altitude_angles");
  const std::vector<double> azimuths = metadata_value(root, "beam_azimuth_angles");
  model_ = metadata_value(root, "prod_line", "OS-1-64");
  profile_name_ = metadata_value(root, "udp_profile_lidar", "LEGACY");
  profile_ = ouster_profile(profile_name_);
  has_wide_frame_number_ =
      profile_name_.starts_with("FUSA") || metadata_value(root, "header_type", "") == "FUSA";
  const std::string mode = metadata_value(root, "lidar_mode", "");
  columns_ =
      metadata_value(root, "columns_per_frame", parse_integer(mode.substr(0, mode.find('x'))).value_or(0));
  columns_per_packet_ = metadata_value(root, "columns_per_packet", 16);
  // The first generation's metadata leaves these out.
  const std::vector<double> mount = metadata_value(root, "lidar_to_sensor_transform",
                                                   {-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 36.18, 0, 0, 0, 1});
  const double radius = metadata_value(root, "lidar_origin_to_beam_origin_mm", 12.163);
  const std::vector<double> origin =
      metadata_value(root, "beam_to_lidar_transform", {1, 0, 0, radius, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1});
  if (altitudes.empty() || altitudes.size() > 1024 || altitudes.size() != azimuths.size() ||
      mount.size() != 16 || origin.size() != 16 || columns_ < 1 || columns_ > 65536 ||
      columns_per_packet_ < 1 || columns_per_packet_ > 1024) {
    throw Error("the sizes in the Ouster metadata do not fit together", kMetadataRemedy);
  }
  const Eigen::Matrix<double, 4, 4, Eigen::RowMajor> matrix(mount.data());
  sensor_from_lidar_ = {matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>() / 1000};
  beam_origin_ = (Vector3(origin[3], 0, origin[11]) / 1000).cast<float>();
  for (size_t row = 0; row < altitudes.size(); ++row)
    beams_.emplace_back(
        rotation_from_rpy({0, -radians(altitudes[row]), -radians(azimuths[row])}).col(0).cast<float>());
} catch (const nlohmann::json::exception& error) {
  throw Error(fmt::format("this is not Ouster metadata ({})", error.what()), kMetadataRemedy);
}

size_t OusterDecoder::column_size() const { return (is_legacy() ? 20 : 12) + rows() * profile_.pixel_size; }
size_t OusterDecoder::packet_size() const {
  return (is_legacy() ? 0 : 64) + columns_per_packet_ * column_size();
}

uint32_t OusterDecoder::frame_number(std::string_view head) const {
  return has_wide_frame_number_ ? load<uint32_t>(head, 4) : load<uint16_t>(head, is_legacy() ? 10 : 2);
}

Stamp OusterDecoder::first_time(std::string_view head) const {
  return Stamp(load<int64_t>(head, is_legacy() ? 0 : 32) & INT64_MAX >> 1);
}

PointCloud OusterDecoder::decode(std::span<const TimedPacket> packets) const {
  std::array<std::vector<float>, 4> floats;
  std::array<std::vector<uint16_t>, 4> levels;
  std::vector<uint8_t> echoes;
  const float beam_start = beam_origin_.norm();
  std::optional<Stamp> start;
  std::string column;
  for (const TimedPacket& packet : packets) {
    // Early ROS drivers add a byte.
    if (packet.bytes.size() - packet_size() > 1) {
      throw Error(fmt::format("a packet has {} bytes, but the metadata says {} in the profile {}",
                              packet.bytes.size(), packet_size(), profile_name_),
                  kMetadataRemedy);
    }
    if (!start && first_time(packet.bytes) != Stamp()) start = first_time(packet.bytes);
    for (size_t c = 0; c < columns_per_packet_; ++c) {
      column.assign(packet.bytes.substr((is_legacy() ? 0 : 32) + c * column_size(), column_size()))
          .append(4, '\0');
      const size_t number = load<uint16_t>(column, 8);
      if (number >= columns_ || (load<uint16_t>(column, is_legacy() ? column_size() - 4 : 10) & 1) == 0)
        continue;
      const Stamp time(load<int64_t>(column) & INT64_MAX >> 1);
      if (!start) start = time;
      const Pose sensor_from_column = turned_about_z(
          sensor_from_lidar_, -2 * kPi * static_cast<double>(number) / static_cast<double>(columns_));
      const Eigen::Matrix3f turn = sensor_from_column.rotation.cast<float>();
      const Eigen::Vector3f origin = (sensor_from_column * beam_origin_.cast<double>()).cast<float>();
      for (size_t i = 0; i < rows() * profile_.echoes.size(); ++i) {
        const size_t row = i % rows();
        const auto value = [&](const Bits& bits) {
          return (load<uint32_t>(column, (is_legacy() ? 16 : 12) + row * profile_.pixel_size + bits.offset) &
                  bits.mask) *
                 bits.scale;
        };
        const auto& [range, reflectivity, signal] = profile_.echoes[i / rows()];
        if (value(range) == 0) continue;
        const Eigen::Vector3f point =
            origin + (static_cast<float>(value(range)) / 1000 - beam_start) * (turn * beams_[row]);
        const std::array<float, 4> place = {point.x(), point.y(), point.z(),
                                            static_cast<float>(to_seconds(time - *start))};
        const std::array<size_t, 4> measured = {value(signal), value(reflectivity), value(profile_.ambient),
                                                row};
        for (size_t k = 0; k < 4; ++k) {
          floats[k].push_back(place[k]);
          levels[k].push_back(measured[k]);
        }
        echoes.push_back(i / rows());
      }
    }
  }
  PointCloud cloud;
  for (size_t k = 0; k < 4; ++k) cloud.set(std::array{"x", "y", "z", "time"}[k], std::move(floats[k]));
  for (size_t k = 0; k < 4; ++k)
    cloud.set(std::array{"intensity", "reflectivity", "ambient", "ring"}[k], std::move(levels[k]));
  if (profile_.echoes.size() > 1) cloud.set("echo", std::move(echoes));
  return cloud;
}

OusterDecoder ouster_decoder_for(const Sensor& sensor) {
  const std::vector<std::filesystem::path> files =
      sensor.calibration.empty() ? files_beside(sensor.data, {".json"}) : std::vector{sensor.calibration};
  if (files.size() != 1) {
    throw Error(sensor.data,
                fmt::format("Ouster packets need the sensor's metadata, and there {} beside them",
                            files.empty() ? "is no JSON file" : "are several JSON files"),
                "Give it the recording's name with .json, or name it as the sensor's 'calibration'");
  }
  return naming_file(files[0], [&] { return OusterDecoder(read_text_file(files[0])); });
}

}  // namespace rigfuse
