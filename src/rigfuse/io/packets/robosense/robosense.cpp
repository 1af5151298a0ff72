// After RoboSense's rs_driver. An MSOP packet is a header and 12 blocks of a flag, an azimuth and 32 returns,
// all big-endian.
#include "rigfuse/io/packets/robosense/robosense.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

constexpr size_t kMsopBlocks = 12;
constexpr size_t kMsopReturns = 32;
constexpr size_t kMsopBlockSize = 100;
/// In hundredths of a degree. No head turns this far from block to block, so its field of view has ended.
constexpr int kLargestMsopStep = 100;

std::string_view msop_block(std::string_view packet, size_t index) {
  return packet.substr(42 + index * kMsopBlockSize);
}
int msop_azimuth(std::string_view packet, size_t block) {
  return load_big_endian<uint16_t>(msop_block(packet, block), 2) % kAzimuthsPerTurn;
}
int msop_step(std::string_view packet, size_t from, size_t to) {
  return (msop_azimuth(packet, to) - msop_azimuth(packet, from) + kAzimuthsPerTurn) % kAzimuthsPerTurn;
}

bool has_helios_header(std::string_view head) { return head.starts_with("\x55\xAA\x05\x5A"); }
bool has_bpearl4_header(std::string_view head) {
  return !has_helios_header(head) && load_big_endian<uint16_t>(head, 31) == 0x0304;
}

/// In microseconds, from a firing's first laser to this one.
double robosense_delay(RoboSenseType type, int laser) {
  constexpr std::array kHelios16 = {0.0,   3.15,  6.3,   9.45,  13.26, 17.08, 20.56, 23.71,
                                    26.53, 27.77, 31.49, 32.73, 36.46, 38.94, 41.42, 43.91};
  const int bank = laser / 16;
  const int place = laser % 16;
  switch (type) {
    case RoboSenseType::rs16:
      return 2.8 * laser;
    case RoboSenseType::rs32:
      return 2.88 * place + 1.44 * (bank + (place == 15 ? 1 : 0));
    case RoboSenseType::bpearl:
      return 2.56 * place + 1.28 * bank + (place >= 8 ? 5.2 : 0);
    case RoboSenseType::bpearl4:
      return 1.668 * laser;
    case RoboSenseType::helios:
      return 1.73 * laser;
    default:
      return kHelios16[place];
  }
}

/// How many blocks one azimuth has, and the seconds from one to the next.
struct MsopRhythm {
  size_t blocks;
  double seconds;
};

MsopRhythm msop_rhythm(const RoboSenseUnit& unit, std::string_view packet) {
  if (unit.model->lasers == 16) return {1, unit.model->cycle * (unit.has_paired_echoes ? 1 : 2)};
  // With 32 lasers, each echo has a block.
  bool is_dual = true;
  for (size_t block = 0; is_dual && block < kMsopBlocks; block += 2)
    is_dual = msop_step(packet, block, block + 1) == 0;
  return {is_dual ? size_t{2} : 1, unit.model->cycle};
}

/// In radians per second. The median, because the azimuth leaps where a limited field of view ends.
double robosense_spin_rate(const RoboSenseUnit& unit, std::span<const TimedPacket> packets) {
  constexpr size_t kBlocksApart = 10;
  std::vector<double> rates;
  for (const TimedPacket& packet : packets) {
    const MsopRhythm rhythm = msop_rhythm(unit, packet.bytes);
    const int turn = msop_step(packet.bytes, 0, kBlocksApart);
    const size_t steps = kBlocksApart / rhythm.blocks;
    if (turn > 0 && turn < kLargestMsopStep * static_cast<int>(steps))
      rates.push_back(radians(turn / 100.0) / (rhythm.seconds * static_cast<double>(steps)));
  }
  return rates.empty() ? 20 * kPi : median(rates);
}

/// Those of a block's 32 returns, unless they are two echoes.
std::vector<SpinningBeam> robosense_beams(const RoboSenseUnit& unit, double radians_per_second) {
  const double sign = unit.is_reversed ? -1 : 1;
  std::vector<LaserAngles> lasers = unit.lasers;
  for (LaserAngles& laser : lasers) laser.azimuth *= sign;
  std::vector<SpinningBeam> beams;
  const size_t firings = unit.has_paired_echoes ? 1 : kMsopReturns / lasers.size();
  for (size_t firing = 0; firing < firings; ++firing) {
    std::vector<double> delays(lasers.size(), static_cast<double>(firing) * unit.model->cycle);
    for (size_t i = 0; i < delays.size(); ++i)
      delays[i] += 1e-6 * robosense_delay(unit.model->type, static_cast<int>(i));
    for (const SpinningBeam& beam : spinning_beams(lasers, delays, sign * radians_per_second))
      beams.push_back(beam);
  }
  return beams;
}

float robosense_unit(const RoboSenseModel& model, std::string_view packet) {
  // A Helios says whether its steps are of 5 mm, in a header that gives its protocol's version.
  const bool is_coarse = has_helios_header(packet) && load<uint16_t>(packet, 4) != 0 && packet[17] == 0;
  return is_coarse ? 0.005F : model.unit;
}

}  // namespace

bool is_msop_packet(std::string_view bytes) {
  // Models that are not read share the size and the first bytes, but have other blocks.
  return bytes.size() == kRoboSensePacketSize &&
         (has_helios_header(bytes) || bytes.starts_with("\x55\xAA\x05\x0A\x5A\xA5\x50\xA0")) &&
         msop_block(bytes, 0).starts_with("\xFF\xEE") && msop_block(bytes, 1).starts_with("\xFF\xEE") &&
         msop_block(bytes, kMsopBlocks - 1).starts_with("\xFF\xEE");
}

std::vector<const RoboSenseModel*> robosense_models_of(std::string_view head) {
  const auto model = [](RoboSenseType type) { return &kRoboSenseModels[static_cast<size_t>(type)]; };
  if (has_bpearl4_header(head)) return {model(RoboSenseType::bpearl4)};
  if (has_helios_header(head)) {
    const auto variant = load<uint8_t>(head, 32);
    if (variant == 3) return {model(RoboSenseType::helios16p)};
    if (variant >= 1 && variant <= 4) return {model(RoboSenseType::helios)};
    return {model(RoboSenseType::helios), model(RoboSenseType::helios16p)};
  }
  // The type has moved on by a byte in later firmware.
  for (const size_t at : {30, 31}) {
    if (const auto type = load<uint8_t>(head, at); type >= 1 && type <= 3)
      return {&kRoboSenseModels[type - 1]};
  }
  return {model(RoboSenseType::rs16), model(RoboSenseType::rs32), model(RoboSenseType::bpearl)};
}

Stamp robosense_time(std::string_view head) {
  if (has_helios_header(head) || has_bpearl4_header(head)) {
    if (load<uint16_t>(head, 20) != 0) return {};
    return std::chrono::seconds(load_big_endian<uint32_t>(head, 22)) +
           std::chrono::microseconds(load_big_endian<uint32_t>(head, 26));
  }
  const Stamp second = packet_date(2000 + load<uint8_t>(head, 20), head.substr(21));
  if (second == Stamp()) return second;
  return second + std::chrono::milliseconds(load_big_endian<uint16_t>(head, 26)) +
         std::chrono::microseconds(load_big_endian<uint16_t>(head, 28));
}

int robosense_azimuth(std::string_view head) { return msop_azimuth(slice(head, 0, kRoboSenseHeadSize), 0); }

size_t count_robosense_returns(std::string_view packet) {
  size_t count = 0;
  for (size_t i = 0; i < kMsopBlocks * kMsopReturns; ++i)
    count += load<uint16_t>(msop_block(packet, i / kMsopReturns), 4 + 3 * (i % kMsopReturns)) > 0 ? 1 : 0;
  return count;
}

PointCloud decode_robosense(const RoboSenseUnit& unit, std::span<const TimedPacket> packets, Stamp start) {
  std::vector<TimedPacket> ours(packets.begin(), packets.end());
  std::erase_if(ours, [](const TimedPacket& packet) { return !is_msop_packet(packet.bytes); });
  const std::vector<double> seconds = packet_seconds(ours, start, robosense_time);
  const double rate = robosense_spin_rate(unit, ours);
  const std::vector<SpinningBeam> beams = robosense_beams(unit, rate);
  ScanColumns out(ours.size() * kMsopBlocks * kMsopReturns);
  bool has_echoes = false;
  for (size_t i = 0; i < ours.size(); ++i) {
    const std::string_view packet = ours[i].bytes;
    const MsopRhythm rhythm = msop_rhythm(unit, packet);
    Firing firing{.is_big_endian = true,
                  .echoes = unit.has_paired_echoes ? 2 : rhythm.blocks,
                  .echo_size = unit.has_paired_echoes ? 3 * beams.size() : kMsopBlockSize,
                  .unit = robosense_unit(*unit.model, packet),
                  .reach = unit.model->reach,
                  .height = unit.model->height};
    has_echoes |= firing.echoes > 1;
    double time = seconds[i];
    for (size_t block = 0; block < kMsopBlocks; block += rhythm.blocks) {
      if (block > 0) {
        const int step = msop_step(packet, block - 1, block);
        const bool has_leapt = step > kLargestMsopStep && step < kAzimuthsPerTurn - kLargestMsopStep;
        time += has_leapt ? radians(step / 100.0) / rate : rhythm.seconds;
      }
      firing.bytes = msop_block(packet, block).substr(4);
      firing.azimuth = (unit.is_reversed ? -1 : 1) * msop_azimuth(packet, block);
      firing.time = static_cast<float>(time);
      out.add(firing, beams);
    }
  }
  return std::move(out).cloud(has_echoes);
}

}  // namespace rigfuse
