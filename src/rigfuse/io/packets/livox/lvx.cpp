#include "rigfuse/io/packets/livox/lvx.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

constexpr std::string_view kLvxRemedy = "Copy it again, or save it again from Livox Viewer";

std::string lvx_model(uint8_t device_type) {
  constexpr std::array<std::pair<uint8_t, const char*>, 11> kModels = {{{1, "Mid-40"},
                                                                        {2, "Tele-15"},
                                                                        {3, "Horizon"},
                                                                        {6, "Mid-70"},
                                                                        {7, "Avia"},
                                                                        {9, "Mid-360"},
                                                                        {10, "HAP"},
                                                                        {15, "HAP"},
                                                                        {35, "Mid-360S"},
                                                                        {40, "Avia 2"},
                                                                        {41, "Mid-360L"}}};
  for (const auto& [type, name] : kModels) {
    if (type == device_type) return name;
  }
  return "Livox";
}

LvxVersion read_lvx_version(ByteReader& reader) {
  constexpr uint32_t kMagic = 0xAC0EA767;
  const bool is_signed = reader.take(16).starts_with("livox_tech");
  const auto numbers = reader.read<std::array<uint8_t, 4>>();
  if (!is_signed || reader.read<uint32_t>() != kMagic)
    throw Error("it does not begin as an LVX file does", kLvxRemedy);
  if (numbers[0] == 1 && numbers[1] <= 1) return numbers[1] == 0 ? LvxVersion::v1_0 : LvxVersion::v1_1;
  if (numbers[0] == 2 && numbers[1] == 0) return LvxVersion::v2;
  throw Error(fmt::format("it is LVX {}.{}, and rigfuse reads 1.0, 1.1 and 2.0", numbers[0], numbers[1]),
              "Convert it to a bag with Livox's tools");
}

LvxDevice read_lvx_device(ByteReader& reader, LvxVersion version) {
  LvxDevice device;
  for (const char c : reader.take(16)) {
    if (c <= ' ' || c > '~') break;
    device.name += c;
  }
  reader.take(16);  // The hub's serial number.
  device.id = version == LvxVersion::v2 ? reader.read<uint32_t>() : reader.read<uint8_t>();
  if (version == LvxVersion::v2) reader.take(1);
  device.model = lvx_model(reader.read<uint8_t>());
  // Version 1.0 has no switch, and Livox's driver leaves its poses aside.
  const bool has_pose = version != LvxVersion::v1_0 && reader.read<uint8_t>() != 0;
  const auto [roll, pitch, yaw, x, y, z] = reader.read<std::array<float, 6>>();
  // The LVX2 specification says metres, but Livox Viewer 2 writes centimetres, as Livox's own samples show.
  const double units_per_metre = version == LvxVersion::v2 ? 100 : 1;
  const Pose pose{rotation_from_rpy({radians(roll), radians(pitch), radians(yaw)}),
                  Vector3(x, y, z) / units_per_metre};
  if (has_pose && std::isfinite(roll + pitch + yaw + x + y + z)) device.mount_from_sensor = pose;
  return device;
}

[[noreturn]] void fail_on_lvx_data_type(uint8_t type) {
  throw Error(fmt::format("a packet has the data type {}, which rigfuse does not read", type),
              "Record Cartesian coordinates, or copy the file again if it is damaged");
}

/// Each of these adds the packet at the start of `rest` if it holds returns, and gives its size: 0 if it is
/// not all there.
size_t add_lvx2_packet(std::string_view rest, std::vector<LvxPacket>& packets) {
  constexpr size_t kHeaderSize = 27;
  constexpr uint8_t kImuType = 0;
  if (rest.size() < kHeaderSize) return 0;
  const auto type = load<uint8_t>(rest, 17);
  const size_t length = load<uint32_t>(rest, 18);
  if (length > UINT16_MAX)
    throw Error(fmt::format("a packet claims {} bytes, more than UDP carries", length), kLvxRemedy);
  if (length > rest.size() - kHeaderSize) return 0;
  if (type == kImuType) return kHeaderSize + length;
  const std::optional<LivoxLayout> layout = livox_layout(type);
  if (!layout) fail_on_lvx_data_type(type);
  if (length % layout->sample_size() != 0)
    throw Error(fmt::format("a packet's {} bytes are no whole number of points", length), kLvxRemedy);
  const Stamp stamp(load<int64_t>(rest, 7) & INT64_MAX >> 1);
  packets.push_back({load<uint32_t>(rest, 1), {stamp, *layout, rest.substr(kHeaderSize, length)}});
  return kHeaderSize + length;
}

/// The device's index, then the packet as it was sent. Version 1.0 has metres in place of its millimetres.
size_t add_lvx1_packet(LvxVersion version, std::string_view rest, std::vector<LvxPacket>& packets) {
  if (rest.size() <= kFirstLivoxHeaderSize) return 0;
  const std::string_view packet = rest.substr(1);
  const auto type = load<uint8_t>(packet, 9);
  const size_t size = first_livox_packet_size(packet);
  if (size == 0 || (version == LvxVersion::v1_0 && type != 0)) fail_on_lvx_data_type(type);
  if (size > packet.size()) return 0;
  if (std::optional<LivoxBlock> block = first_livox_block(packet)) {
    if (version == LvxVersion::v1_0) block->layout.coordinates = LivoxLayout::Coordinates::float_metres;
    packets.push_back({load<uint8_t>(rest), *block});
  }
  return 1 + size;
}

/// Livox Viewer 2 gives its last frame no next one to point to.
bool is_open_ended_lvx_frame(std::string_view header) { return load<uint64_t>(header, 8) == 0; }

}  // namespace

LvxHeader parse_lvx_header(std::string_view bytes) {
  ByteReader reader(bytes);
  LvxHeader header{read_lvx_version(reader)};
  if (header.version != LvxVersion::v1_0) reader.take(4);  // How long a frame lasts, which the stamps show.
  for (auto left = reader.read<uint8_t>(); left > 0; --left) {
    LvxDevice device = read_lvx_device(reader, header.version);
    if (device.name.empty() || std::ranges::count(header.devices, device.name, &LvxDevice::name) > 0)
      device.name = std::to_string(device.id);
    if (std::ranges::count(header.devices, device.id, &LvxDevice::id) > 0)
      throw Error(fmt::format("two devices have the id {}, so their packets cannot be told apart", device.id),
                  "Record each into a file of its own");
    header.devices.push_back(std::move(device));
  }
  header.size = reader.offset();
  return header;
}

size_t lvx_frame_header_size(LvxVersion version) { return version == LvxVersion::v1_0 ? 32 : 24; }

size_t lvx_frame_size(LvxVersion version, std::string_view header, size_t offset, size_t file_size) {
  // Far more than the units of a full hub send in the 50 ms of a frame.
  constexpr size_t kLargestFrame = size_t{256} << 20;
  const size_t size = (is_open_ended_lvx_frame(header) ? file_size : load<uint64_t>(header, 8)) - offset;
  if (load<uint64_t>(header) != offset || size < lvx_frame_header_size(version) || size > kLargestFrame)
    throw Error("its header is damaged", kLvxRemedy);
  return size;
}

LvxFrame parse_lvx_frame(LvxVersion version, std::string_view bytes) {
  LvxFrame frame;
  ByteReader reader(bytes);
  const std::string_view header = reader.take(lvx_frame_header_size(version));
  while (const size_t size = version == LvxVersion::v2
                                 ? add_lvx2_packet(reader.rest(), frame.packets)
                                 : add_lvx1_packet(version, reader.rest(), frame.packets))
    reader.take(size);
  frame.is_cut = is_open_ended_lvx_frame(header)
                     ? !reader.rest().empty()
                     : bytes.size() < load<uint64_t>(header, 8) - load<uint64_t>(header);
  if (!reader.rest().empty() && !frame.is_cut)
    throw Error("its last packet reaches past its end", kLvxRemedy);
  return frame;
}

}  // namespace rigfuse
