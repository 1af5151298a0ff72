// After Hesai's SDK 2.0 and General SDK. A packet is a header, blocks of an azimuth and a return of each
// laser, and a tail with the return mode and the time. Each echo of a firing has a block.
#include "rigfuse/io/packets/hesai/hesai.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/packets/model_name.h"

namespace rigfuse {
namespace {

/// In the order of HesaiType.
constexpr std::array<HesaiModel, 9> kHesaiModels = {{
    {HesaiType::pandar40p, "Pandar40P Pandar40M Pandar40", 40, 10, 55.56e-6, -57.7e-6},
    {HesaiType::pandar64, "Pandar64", 64, 6, 55.56e-6, -71.7e-6},
    {HesaiType::xt16, "XT16", 16, 8, 50e-6, 28.7e-6},
    {HesaiType::xt32, "XT32", 32, 8, 50e-6, 29.4e-6},
    {HesaiType::xt32m, "XT32M XT32M2X XTM", 32, 6, 50e-6, 27.4e-6},
    {HesaiType::qt64, "QT64 QT", 64, 4, 166.67e-6, 105.1e-6},
    {HesaiType::qt128, "QT128 QT128C2X", 128, 2, 111.11e-6, 59.6e-6},
    {HesaiType::ot128, "OT128 Pandar128E4X", 128, 2, 27.78e-6, 23.3e-6},
    // The first OT128s announce themselves as this one.
    {HesaiType::pandar128, "Pandar128 Pandar128E3X Pandar128E4X OT128", 128, 2, 27.78e-6, 17e-6},
}};

std::optional<HesaiType> hesai_type(std::string_view packet) {
  // An XT16's, with no sequence number.
  constexpr size_t kSmallestPacket = 564;
  if (packet.size() < kSmallestPacket) return {};
  // The Pandar40P has no header, and a sequence number only if it is asked for one.
  if (packet.starts_with("\xFF\xEE") && packet.substr(124).starts_with("\xFF\xEE"))
    return packet.size() == 1262 || packet.size() == 1266 ? std::optional(HesaiType::pandar40p)
                                                          : std::nullopt;
  if (!packet.starts_with("\xEE\xFF")) return {};
  // The protocol's version; the Pandar64 has its lasers and blocks there.
  switch (load_big_endian<uint16_t>(packet, 2)) {
    case 0x4006:
      return HesaiType::pandar64;
    case 0x0601:
      if (packet[6] == 16) return HesaiType::xt16;
      return packet[7] == 6 ? HesaiType::xt32m : HesaiType::xt32;
    case 0x0301:
      return HesaiType::qt64;
    case 0x0302:
      return HesaiType::qt128;
    case 0x0104:
      return load<uint8_t>(packet, 4) > 127 ? HesaiType::ot128 : HesaiType::pandar128;
    default:
      return {};
  }
}

size_t hesai_echoes(uint8_t mode) {
  if (mode == 0x3D) return 3;
  // 5 is the dual mode of the first QT64s.
  return (mode >= 0x39 && mode <= 0x3E) || mode == 5 ? 2 : 1;
}

}  // namespace

std::optional<HesaiLayout> hesai_layout(std::string_view packet) {
  const std::optional<HesaiType> type = hesai_type(packet);
  if (!type) return {};
  const HesaiModel& model = kHesaiModels[static_cast<size_t>(*type)];
  const auto byte = [&](size_t at) -> size_t { return load<uint8_t>(packet, at); };
  const auto has_flag = [&](size_t bit) { return byte(11) >> bit & 1; };
  size_t header = 12;
  size_t block_flag = 0;
  size_t return_size = 4;
  size_t millimetres = byte(9);
  size_t before_tail = 0;
  struct {
    size_t mode, date, microseconds;
  } tail{10, 13, 19};
  if (*type == HesaiType::pandar40p || *type == HesaiType::pandar64) {
    const bool has_header = *type == HesaiType::pandar64;
    header = has_header ? 8 : 0;
    block_flag = has_header ? 0 : 2;
    return_size = 3;
    millimetres = has_header ? byte(5) : 4;
    tail = {14, 16, 10};
  } else if (byte(6) != model.lasers || byte(7) != model.blocks) {
    return {};
  } else if (*type == HesaiType::qt64) {
    tail = {16, 18, 12};
  } else if (model.lasers == 128) {
    // Flags add bytes to a return: its confidence and, but for a QT, its weight and the ambient light.
    return_size = 3 + has_flag(4) + (*type == HesaiType::qt128 ? 0 : has_flag(5) + has_flag(6));
    before_tail = 4 + 17 * has_flag(2);  // A checksum, and the state of functional safety.
    tail = {12, 15, 21};
  }
  const size_t block_size = block_flag + 2 + model.lasers * return_size;
  const size_t end = header + model.blocks * block_size + before_tail;
  if (millimetres == 0 || end + std::max(tail.date + 6, tail.microseconds + 4) > packet.size()) return {};
  const size_t echoes = hesai_echoes(load<uint8_t>(packet, end + tail.mode));
  if (model.blocks % echoes != 0) return {};
  return HesaiLayout{&model,
                     header + block_flag,
                     block_size,
                     return_size,
                     0.001F * static_cast<float>(millimetres),
                     echoes,
                     end + tail.date,
                     end + tail.microseconds};
}

Stamp hesai_time(std::string_view packet) {
  const std::optional<HesaiLayout> layout = hesai_layout(packet);
  if (!layout) return {};
  const Stamp fraction = std::chrono::microseconds(load<uint32_t>(packet, layout->microseconds));
  // Two zeros, and then seconds since 1970.
  if (load<uint16_t>(packet, layout->date) == 0)
    return std::chrono::seconds(load_big_endian<uint32_t>(packet, layout->date + 2)) + fraction;
  // Older models count years from 2000, and newer ones from 1900.
  const int year = load<uint8_t>(packet, layout->date);
  const Stamp second = packet_date(year + (year < 70 ? 2000 : 1900), packet.substr(layout->date + 1));
  return second == Stamp() ? second : second + fraction;
}

int hesai_azimuth(std::string_view packet) {
  const std::optional<HesaiLayout> layout = hesai_layout(packet);
  return layout ? load<uint16_t>(packet, layout->first_block) % kAzimuthsPerTurn : 0;
}

bool hesai_spins_backwards(std::string_view packet) {
  const std::optional<HesaiLayout> layout = hesai_layout(packet);
  if (!layout || layout->echoes == layout->model->blocks) return false;
  // A QT64 turns by 1.2 degrees a firing at most. A larger step is the end of a field of view.
  constexpr int kLargestStep = 200;
  const int step = load<uint16_t>(packet, layout->first_block + layout->echoes * layout->block_size) -
                   load<uint16_t>(packet, layout->first_block);
  return step < 0 && step > -kLargestStep;
}

size_t count_hesai_returns(std::string_view packet) {
  const std::optional<HesaiLayout> layout = hesai_layout(packet);
  size_t count = 0;
  for (size_t block = 0; layout && block < layout->model->blocks; ++block) {
    const size_t first = layout->first_block + block * layout->block_size + 2;
    for (size_t laser = 0; laser < layout->model->lasers; ++laser)
      count += load<uint16_t>(packet, first + laser * layout->return_size) > 0 ? 1 : 0;
  }
  return count;
}

PointCloud decode_hesai(const HesaiModel& model, std::span<const SpinningBeam> beams,
                        std::span<const TimedPacket> packets, Stamp start) {
  std::vector<TimedPacket> ours;
  std::vector<HesaiLayout> layouts;
  for (const TimedPacket& packet : packets) {
    const std::optional<HesaiLayout> layout = hesai_layout(packet.bytes);
    if (!layout) continue;
    if (layout->model != &model) {
      throw Error(fmt::format("it has packets of a {} among those of a {}", shown_name(layout->model->names),
                              shown_name(model.names)),
                  "Give each LiDAR an address and a port of its own");
    }
    ours.push_back(packet);
    layouts.push_back(*layout);
  }
  const std::vector<double> seconds = packet_seconds(ours, start, hesai_time);
  const bool is_stamped_first = model.type == HesaiType::qt64 || model.type == HesaiType::qt128;
  ScanColumns out(ours.size() * model.blocks * beams.size());
  bool has_echoes = false;
  for (size_t i = 0; i < ours.size(); ++i) {
    const HesaiLayout& layout = layouts[i];
    const size_t firings = model.blocks / layout.echoes;
    has_echoes |= layout.echoes > 1;
    const double first =
        seconds[i] + model.lag - (is_stamped_first ? 0 : static_cast<double>(firings - 1) * model.cycle);
    for (size_t firing = 0; firing < firings; ++firing) {
      const std::string_view block =
          ours[i].bytes.substr(layout.first_block + firing * layout.echoes * layout.block_size);
      out.add({.bytes = block.substr(2),
               .return_size = layout.return_size,
               .echoes = layout.echoes,
               .echo_size = layout.block_size,
               .unit = layout.unit,
               .azimuth = load<uint16_t>(block),
               .time = static_cast<float>(first + static_cast<double>(firing) * model.cycle)},
              beams);
    }
  }
  return std::move(out).cloud(has_echoes);
}

}  // namespace rigfuse
