// After Velodyne's manuals. A packet is 12 blocks of a bank flag, an azimuth and 32 returns, then the time
// and two bytes.
#include "rigfuse/io/packets/velodyne/velodyne.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/io/bytes.h"
#include "rigfuse/io/packets/model_name.h"
#include "rigfuse/io/packets/nmea.h"

namespace rigfuse {
namespace {

constexpr size_t kBlockSize = 100;
constexpr size_t kBlocks = 12;
/// In seconds, from the manuals: from one firing of all lasers to the next.
constexpr double kVlp16Cycle = 110.592e-6;
constexpr double kVlp32Cycle = 55.296e-6;
constexpr double kHdl32Cycle = 46.08e-6;
constexpr double kHdl64Cycle = 48e-6;
constexpr double kSlowHdl64Cycle = 57.6e-6;
constexpr double kVls128Cycle = 53.3e-6;
/// A VLS-128 whose measured cycle lies between these is of a slower version.
constexpr std::array kSlowVls128Cycles = {56e-6, 62e-6};
/// As a share. The cycles that must be told apart differ by a fifth or more.
constexpr double kCycleTolerance = 0.05;
/// In seconds. No scan takes this long, so the sensor's clock has jumped.
constexpr double kLongestVelodyneScan = 0.5;
/// In the order of VelodyneType.
constexpr std::array<std::string_view, 6> kVelodyneNames = {"VLP16 Puck PuckLite",
                                                            "VLP16HiRes PuckHiRes",
                                                            "VLP32C VLP32 32C",
                                                            "HDL32E HDL32 32E",
                                                            "HDL64E HDL64 HDL64E_S2 HDL64E_S3",
                                                            "VLS128 AlphaPrime"};

std::string_view block_of(std::string_view packet, size_t index) {
  return packet.substr(index * kBlockSize, kBlockSize);
}
int block_azimuth(std::string_view packet, size_t index) {
  return load<uint16_t>(packet, index * kBlockSize + 2) % 36000;
}

/// Which 32 lasers a block is of; 4 if it is of none.
size_t bank_of(std::string_view block) {
  constexpr std::array<uint16_t, 4> kFlags = {0xEEFF, 0xDDFF, 0xCCFF, 0xBBFF};
  return std::ranges::find(kFlags, load<uint16_t>(block)) - kFlags.begin();
}

size_t bank_count(std::string_view packet) {
  size_t count = 1;
  for (size_t i = 0; i < kBlocks; ++i) count = std::max(count, bank_of(block_of(packet, i)) % 4 + 1);
  return count;
}

bool is_dual(std::string_view packet) {
  // The HDL-64E has status bytes there, and shows it by sending each azimuth twice.
  return is_hdl64_packet(packet) ? block_azimuth(packet, 0) == block_azimuth(packet, 2) &&
                                       block_azimuth(packet, 4) == block_azimuth(packet, 6)
                                 : packet[1204] == 0x39;
}

double seconds_between(std::string_view earlier, std::string_view later) {
  return to_seconds(
      nearest_with_phase({}, velodyne_time(later) - velodyne_time(earlier), std::chrono::hours(1)));
}

/// In radians per second. The median, because the azimuth leaps where a limited field of view ends.
double spin_rate(std::span<const TimedPacket> packets) {
  std::vector<double> rates;
  const size_t step = std::clamp<size_t>(packets.size() / 8, 1, 10);
  for (size_t i = step; i < packets.size(); i += step) {
    const double seconds = seconds_between(packets[i - step].bytes, packets[i].bytes);
    if (seconds > 0)
      rates.push_back(
          radians((velodyne_azimuth(packets[i].bytes) - velodyne_azimuth(packets[i - step].bytes) + 36000) %
                  36000 / 100.0) /
          seconds);
  }
  return rates.empty() ? 20 * kPi : median(rates);
}

/// From the block's first firing to that of its return number `place`, where `bank` counts from 0.
double firing_delay(const VelodyneModel& model, int bank, int place) {
  const int laser = 32 * bank + place;
  const int pair = place / 2;
  const int quartet = place / 4;
  const int group = laser / 8 + 2 * (laser / 64);  // The VLS-128 rests for two steps after half its groups.
  const int sequence = place / 16;
  switch (model.type) {
    case VelodyneType::vlp32c:
      return 2.304e-6 * pair;
    case VelodyneType::hdl32e:
      return 1.152e-6 * place;
    case VelodyneType::hdl64e:
      return model.cycle / 8 * quartet + 1.23e-6 * (place % 4);
    case VelodyneType::vls128:
      return model.cycle / 20 * group;
    default:
      return 55.296e-6 * sequence + 2.304e-6 * (place % 16);
  }
}

}  // namespace

bool is_velodyne_packet(std::string_view bytes) {
  return bytes.size() == kVelodynePacketSize && bank_of(bytes) < 4;
}
bool is_hdl64_packet(std::string_view bytes) { return bank_count(bytes) == 2; }
Stamp velodyne_time(std::string_view packet) {
  return std::chrono::microseconds(load<uint32_t>(packet, 1200));
}
int velodyne_azimuth(std::string_view packet) { return block_azimuth(packet, 0); }

size_t count_velodyne_returns(std::string_view packet) {
  size_t count = 0;
  for (size_t i = 0; i < 32 * kBlocks; ++i)
    count += load<uint16_t>(block_of(packet, i / 32), 4 + 3 * (i % 32)) > 0 ? 1 : 0;
  return count;
}

std::string_view VelodyneModel::name() const {
  return shown_name(kVelodyneNames.at(static_cast<size_t>(type)));
}
size_t VelodyneModel::laser_count() const {
  return std::array<size_t, 6>{16, 16, 32, 32, 64, 128}.at(static_cast<size_t>(type));
}

VelodyneModel identify_velodyne(std::span<const TimedPacket> packets, std::string_view given) {
  if (packets.empty()) throw Error("there are no Velodyne packets", "Record with the sensor spinning");
  const std::string_view packet = packets[packets.size() / 2].bytes;
  const size_t banks = bank_count(packet);
  std::vector<double> steps;
  for (size_t i = 1; i < packets.size(); ++i)
    steps.push_back(seconds_between(packets[i - 1].bytes, packets[i].bytes));
  std::erase(steps, 0);  // A capture on a bridge has each packet twice.
  const size_t cycles = kBlocks / banks / (is_dual(packet) ? 2 : 1);
  const double cycle = steps.empty() ? 0 : median(steps) / static_cast<double>(cycles);
  const auto is_near = [&](double expected) { return std::abs(cycle / expected - 1) < kCycleTolerance; };
  const auto product = static_cast<uint8_t>(packet[1205]);
  const VelodyneModel vlp16{VelodyneType::vlp16, kVlp16Cycle};
  const VelodyneModel hi_res{VelodyneType::puck_hi_res, kVlp16Cycle};
  const VelodyneModel vlp32{VelodyneType::vlp32c, kVlp32Cycle};
  const VelodyneModel hdl32{VelodyneType::hdl32e, kHdl32Cycle};
  // The likeliest first. The HDL-64E and the VLS-128 fire at a rate that depends on their version.
  const auto possible = [&]() -> std::vector<VelodyneModel> {
    if (banks == 2) return {{VelodyneType::hdl64e, is_near(kSlowHdl64Cycle) ? kSlowHdl64Cycle : kHdl64Cycle}};
    if (banks > 2)
      return {{VelodyneType::vls128,
               cycle > kSlowVls128Cycles[0] && cycle < kSlowVls128Cycles[1] ? cycle : kVls128Cycle}};
    if (product == 0x24) return {hi_res};
    // A Puck Hi-Res with early firmware has a VLP-16's byte.
    if (product == 0x22 || is_near(kVlp16Cycle)) return {vlp16, hi_res};
    if (product == 0x28 || (product == 0 && is_near(kVlp32Cycle))) return {vlp32};
    if (product == 0x21 || is_near(kHdl32Cycle)) return {hdl32};
    if (!given.empty()) return {vlp16, hi_res, vlp32, hdl32};
    throw Error(
        fmt::format(
            "the packets are from a Velodyne with the product byte {:#x}, which rigfuse does not know",
            product),
        "Set the sensor's 'model' to VLP16, VLP16HiRes, VLP32C or HDL32E, or record PointCloud2 messages");
  };
  std::vector<std::string_view> names;
  for (const VelodyneModel& model : possible()) {
    names.push_back(kVelodyneNames.at(static_cast<size_t>(model.type)));
    if (given.empty() || is_model_name(given, names.back())) return model;
  }
  refuse_model(given, names);
}

VelodyneDecoder::VelodyneDecoder(const VelodyneModel& model, const VelodyneLasers& lasers)
    : model_(model),
      unit_(model.type == VelodyneType::vlp32c || model.type == VelodyneType::vls128 ? 0.004F : 0.002F) {
  for (int i = 0; i < std::max(std::ssize(lasers), ptrdiff_t{32}); ++i) {
    const VelodyneLaser& laser = lasers[i % lasers.size()];
    const auto single = [](double value) { return static_cast<float>(value); };
    Beam& beam = beams_.emplace_back(
        Beam{single(std::cos(laser.elevation)),
             single(std::sin(laser.elevation)),
             single(std::cos(laser.azimuth)),
             single(std::sin(laser.azimuth)),
             single(laser.vertical_offset),
             single(laser.horizontal_offset),
             single(laser.range_offset),
             {},
             {},
             single(firing_delay(model, i / 32, i % 32)),
             static_cast<uint16_t>(std::ranges::count_if(
                 lasers, [&](const VelodyneLaser& other) { return other.elevation < laser.elevation; }))});
    // The factory measures the near offsets at 2.4 m in x and 1.93 m in y, and the far one at 25.04 m.
    for (size_t axis = 0; laser.near_offsets && axis < 2; ++axis) {
      beam.near_slope[axis] =
          single((laser.range_offset - (*laser.near_offsets)[axis]) / (25.04 - std::array{2.4, 1.93}[axis]));
      beam.near_offset[axis] = -25.04F * beam.near_slope[axis];
    }
  }
}

void VelodyneDecoder::decode_block(std::string_view block, float time, float radians_per_second, uint8_t echo,
                                   ScanColumns& out) const {
  const size_t bank = bank_of(block);
  if (32 * bank >= beams_.size()) return;
  const auto azimuth = static_cast<float>(radians(load<uint16_t>(block, 2) / 100.0));
  const float cos_block = std::cos(azimuth);
  const float sin_block = std::sin(azimuth);
  const Beam* beams = &beams_[32 * bank];
  std::array<float, 32> ranges;
  std::array<std::array<float, 32>, 3> points;
  for (size_t i = 0; i < 32; ++i) ranges[i] = unit_ * static_cast<float>(load<uint16_t>(block, 4 + 3 * i));
  for (size_t i = 0; i < 32; ++i) {
    const Beam& beam = beams[i];
    // The head turns by a fraction of a degree within a block, which the first terms of the series cover.
    const float turn = radians_per_second * beam.delay;
    const float cos_head = cos_block - turn * (sin_block + turn * cos_block / 2);
    const float sin_head = sin_block + turn * (cos_block - turn * sin_block / 2);
    const float cosine = cos_head * beam.cos_azimuth + sin_head * beam.sin_azimuth;
    const float sine = sin_head * beam.cos_azimuth - cos_head * beam.sin_azimuth;
    const float range = ranges[i] + beam.range_offset;
    const float level = range * beam.cos_elevation;
    // Velodyne's x is to the right and its y forward.
    const float range_x =
        range + beam.near_offset[0] + beam.near_slope[0] * std::min(std::abs(level * sine), 25.04F);
    const float range_y =
        range + beam.near_offset[1] + beam.near_slope[1] * std::min(std::abs(level * cosine), 25.04F);
    points[0][i] = range_y * beam.cos_elevation * cosine + beam.horizontal_offset * sine;
    points[1][i] = beam.horizontal_offset * cosine - range_x * beam.cos_elevation * sine;
    points[2][i] = range_y * beam.sin_elevation + beam.vertical_offset;
  }
  size_t at = out.count;
  const auto keep = [&](auto* column, const auto& value_of) {
    at = out.count;
    for (size_t i = 0; i < 32; ++i) {
      column[at] = value_of(i);
      at += ranges[i] > 0 ? 1 : 0;
    }
  };
  keep(out.x.data(), [&](size_t i) { return points[0][i]; });
  keep(out.y.data(), [&](size_t i) { return points[1][i]; });
  keep(out.z.data(), [&](size_t i) { return points[2][i]; });
  keep(out.time.data(), [&](size_t i) { return time + beams[i].delay; });
  keep(out.ring.data(), [&](size_t i) { return beams[i].ring; });
  keep(out.intensity.data(), [&](size_t i) { return static_cast<uint8_t>(block[6 + 3 * i]); });
  std::fill(out.echo.data() + out.count, out.echo.data() + at, echo);
  out.count = at;
}

PointCloud VelodyneDecoder::decode(std::span<const TimedPacket> packets, Stamp stamp) const {
  ScanColumns out(32 * kBlocks * packets.size());
  const size_t banks = beams_.size() / 32;
  const auto rate = static_cast<float>(spin_rate(packets));
  // Some drivers leave the packets' stamps at zero.
  const double lead =
      packets.empty() || packets[0].stamp == Stamp() ? 0 : to_seconds(packets[0].stamp - stamp);
  bool has_echoes = false;
  for (size_t p = 0; p < packets.size(); ++p) {
    const std::string_view packet = packets[p].bytes;
    if (!is_velodyne_packet(packet)) continue;
    const bool dual = is_dual(packet);
    has_echoes |= dual;
    const size_t per_cycle = banks * (dual ? 2 : 1);
    const size_t cycles = kBlocks / per_cycle;

    // The sensor's own clock is the steadier one, unless it jumped.
    const double arrival = to_seconds(packets[p].stamp - packets[0].stamp);
    const double own = seconds_between(packets[0].bytes, packet);
    const double start =
        lead + (own >= 0 && own < kLongestVelodyneScan ? own : arrival) - (banks == 4 ? 7e-6 : 0);
    for (size_t block = 0; block < cycles * per_cycle; ++block) {
      const size_t cycle = block / per_cycle;
      const bool is_last_echo = dual && (banks == 2 ? block / 2 % 2 == 1 : block % 2 == 0);

      decode_block(block_of(packet, block),
                   static_cast<float>(start + static_cast<double>(cycle) * model_.cycle), rate,
                   is_last_echo ? 1 : 0, out);
    }
  }
  return std::move(out).cloud(has_echoes);
}

}  // namespace rigfuse
