// The layouts are those that Ouster's SDK reads.
#include "rigfuse/io/packets/ouster/ouster.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

constexpr std::string_view kMetadataRemedy = "Use the JSON that was saved with this recording";

/// Zone masks, window status and colour are left aside.
OusterDecoder::Profile ouster_profile(const std::string& name) {
  using Echo = std::array<OusterDecoder::Bits, 3>;
  const Echo short_echo = {{{0, 0x7FFF, 8}, {2, 0xFF}, {2, 0xFF}}};
  const OusterDecoder::Bits short_ambient = {3, 0xFF, 16};
  const std::vector<Echo> two_echoes = {{{{0, 0x7FFFF}, {3, 0xFF}, {8, 0xFFFF}}},
                                        {{{4, 0x7FFFF}, {7, 0xFF}, {10, 0xFFFF}}}};
  if (name == "LEGACY") return {12, {8, 0xFFFF}, {{{{0, 0xFFFFF}, {4, 0xFFFF}, {6, 0xFFFF}}}}};
  if (name == "RNG19_RFL8_SIG16_NIR16" || name == "RNG19_RFL8_SIG16_NIR16_ZONE16")
    return {12, {8, 0xFFFF}, {{{{0, 0x7FFFF}, {4, 0xFF}, {6, 0xFFFF}}}}};
  if (name == "RNG19_RFL8_SIG16_NIR16_RGB16")
    return {16, {6, 0xFFFF}, {{{{0, 0x7FFFF}, {3, 0xFF}, {4, 0xFFFF}}}}};
  if (name == "RNG19_RFL8_SIG16_NIR16_DUAL") return {16, {12, 0xFFFF}, two_echoes};
  if (name == "RNG19_RFL8_SIG16_ZONE16_DUAL") return {16, {}, two_echoes};
  if (name == "FIVE_WORD_PIXEL" || name == "RNG19_RFL8_SIG16_NIR16_RGB16_DUAL")
    return {20, {12, 0xFFFF}, two_echoes};
  if (name == "RNG15_RFL8_NIR8") return {4, short_ambient, {short_echo}};
  if (name == "RNG15_RFL8_WIN8") return {4, {}, {short_echo}};
  if (name == "RNG15_RFL8_NIR8_ZONE16") return {8, short_ambient, {short_echo}};
  if (name == "RNG15_RFL8_NIR8_DUAL" || name == "FUSA_RNG15_RFL8_NIR8_DUAL")
    return {8, short_ambient, {short_echo, {{{4, 0x7FFF, 8}, {6, 0xFF}, {6, 0xFF}}}}};
  throw Error(fmt::format("the packet profile {} is not one that rigfuse reads", excerpt(name)),
              "Record with RNG19_RFL8_SIG16_NIR16, or PointCloud2 from the driver");
}

/// The value of `key` at the top or one level down, which covers the flat and the nested layout. The data
/// format comes first: it describes the packets, where the configuration may be only what was asked for.
nlohmann::json metadata_value(const nlohmann::json& root, const char* key, nlohmann::json otherwise = {}) {
  for (const char* group : {"lidar_data_format", "data_format"}) {
    if (root.contains(group) && root[group].contains(key) && !root[group][key].is_null())
      return root[group][key];
  }
  if (root.contains(key) && !root[key].is_null()) return root[key];
  for (const nlohmann::json& group : root) {
    if (group.is_object() && group.contains(key) && !group[key].is_null()) return group[key];
  }
  if (otherwise.is_null()) throw Error(fmt::format("the Ouster metadata has no '{}'", key), kMetadataRemedy);
  return otherwise;
}

/// From a number or its text; 0 if there is none.
uint64_t metadata_number(const nlohmann::json& root, const char* key) {
  const nlohmann::json value = metadata_value(root, key, "");
  return parse_integer(value.is_string() ? value.get<std::string>() : value.dump()).value_or(0);
}

/// In millimetres from the axis, as Ouster's SDK has it where the metadata does not.
double usual_beam_radius(const std::string& product) {
  if (product.starts_with("OS-0-")) return 27.67;
  if (product.starts_with("OS-1-")) return 15.806;
  return product.starts_with("OS-2-") ? 13.762 : 12.163;
}

/// A little-endian number of fewer than eight bytes.
uint64_t ouster_number(std::string_view head, size_t offset, size_t size) {
  return load<uint64_t>(head, offset) & ((uint64_t{1} << 8 * size) - 1);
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
  const bool is_fusa =
      metadata_value(root, "header_type", profile_name_.starts_with("FUSA") ? "FUSA" : "") == "FUSA";
  header_ = profile_name_ == "LEGACY" ? Header::legacy : (is_fusa ? Header::fusa : Header::standard);
  unit_ = {metadata_number(root, "prod_sn"), metadata_number(root, "initialization_id")};
  port_ = metadata_number(root, "udp_port_lidar");
  const std::string mode = metadata_value(root, "lidar_mode", "");
  columns_ =
      metadata_value(root, "columns_per_frame", parse_integer(mode.substr(0, mode.find('x'))).value_or(0));
  columns_per_packet_ = metadata_value(root, "columns_per_packet", 16);
  // The first generation's metadata leaves these out.
  const std::vector<double> mount = metadata_value(root, "lidar_to_sensor_transform",
                                                   {-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 36.18, 0, 0, 0, 1});
  const double radius = metadata_value(root, "lidar_origin_to_beam_origin_mm",
                                       usual_beam_radius(metadata_value(root, "prod_line", "")));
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

void OusterDecoder::check_size(std::string_view packet) const {
  if (fits_size(packet)) return;
  throw Error(fmt::format("a packet has {} bytes, but the metadata says {} in the profile {}", packet.size(),
                          packet_size(), profile_name_),
              kMetadataRemedy);
}

uint32_t OusterDecoder::frame_number(std::string_view head) const {
  return header_ == Header::fusa ? load<uint32_t>(head, 4) : load<uint16_t>(head, is_legacy() ? 10 : 2);
}

Stamp OusterDecoder::first_time(std::string_view head) const {
  return Stamp(load<int64_t>(head, is_legacy() ? 0 : 32) & INT64_MAX >> 1);
}

OusterUnit OusterDecoder::unit_in(std::string_view head) const {
  if (is_legacy()) return {};
  const bool is_fusa = header_ == Header::fusa;
  return {ouster_number(head, is_fusa ? 11 : 7, 5), ouster_number(head, is_fusa ? 1 : 4, 3)};
}

std::optional<OusterColumn> OusterDecoder::column_in(std::string_view packet, size_t index) const {
  const std::string_view bytes = slice(packet, (is_legacy() ? 0 : 32) + index * column_size(), column_size());
  if ((load<uint16_t>(bytes, is_legacy() ? column_size() - 4 : 10) & 1) == 0) return {};
  return OusterColumn{load<uint16_t>(bytes, 8), Stamp(load<int64_t>(bytes) & INT64_MAX >> 1), bytes};
}

PointCloud OusterDecoder::decode(std::span<const TimedPacket> packets) const {
  std::array<std::vector<float>, 4> floats;
  std::array<std::vector<uint16_t>, 4> levels;
  std::vector<uint8_t> echoes;
  const float beam_start = beam_origin_.norm();
  std::optional<Stamp> start;
  std::string column;
  for (const TimedPacket& packet : packets) {
    check_size(packet.bytes);
    if (!start && first_time(packet.bytes) != Stamp()) start = first_time(packet.bytes);
    for (size_t c = 0; c < columns_per_packet_; ++c) {
      const std::optional<OusterColumn> found = column_in(packet.bytes, c);
      if (!found || found->number >= columns_) continue;
      const size_t number = found->number;
      const Stamp time = found->time;
      column.assign(found->bytes).append(4, '\0');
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
  if (profile_.ambient.mask == 0) cloud.remove("ambient");
  if (profile_.echoes.size() > 1) cloud.set("echo", std::move(echoes));
  return cloud;
}

}  // namespace rigfuse
