#include "rigfuse/io/packets/spinning.h"

#include <algorithm>
#include <cmath>

#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

template <size_t Echoes, bool IsBigEndian>
void add_firing_of(const Firing& firing, std::span<const SpinningBeam> beams, ScanColumns& out) {
  // Locals, because a store to a column of bytes could otherwise have changed any of these.
  const size_t return_size = firing.return_size;
  const size_t echo_size = firing.echo_size;
  const auto* bytes = reinterpret_cast<const uint8_t*>(
      slice(firing.bytes, 0, (Echoes - 1) * echo_size + beams.size() * return_size).data());
  const auto azimuth = static_cast<float>(radians(firing.azimuth / 100.0));
  const float cosine = std::cos(azimuth);
  const float sine = std::sin(azimuth);
  const std::array origin = {firing.reach * cosine, -firing.reach * sine, firing.height};
  const float unit = firing.unit;
  const float time = firing.time;
  const std::array columns = {out.x.data(), out.y.data(), out.z.data(), out.time.data()};
  uint8_t* const intensities = out.intensity.data();
  uint8_t* const echoes = out.echo.data();
  uint16_t* const rings = out.ring.data();
  size_t at = out.count;
  for (const SpinningBeam beam : beams) {
    std::array<int, Echoes> steps;
    std::array<int, Echoes> brightness;
#pragma GCC unroll 3
    for (size_t echo = 0; echo < Echoes; ++echo) {
      const uint8_t* value = bytes + echo * echo_size;
      steps[echo] = IsBigEndian ? value[0] << 8 | value[1] : value[1] << 8 | value[0];
      brightness[echo] = steps[echo] == 0 ? -1 : value[2];
    }
    bytes += return_size;
    const float forward = cosine * beam.direction[0] + sine * beam.direction[1];
    const float left = cosine * beam.direction[1] - sine * beam.direction[0];
#pragma GCC unroll 3
    for (size_t echo = 0; echo < Echoes; ++echo) {
      if (steps[echo] == 0) continue;
      const float range = unit * static_cast<float>(steps[echo]);
      columns[0][at] = origin[0] + range * forward;
      columns[1][at] = origin[1] + range * left;
      columns[2][at] = origin[2] + range * beam.direction[2];
      columns[3][at] = time + beam.delay;
      intensities[at] = static_cast<uint8_t>(brightness[echo]);
      rings[at] = beam.ring;
      int rank = 0;
#pragma GCC unroll 3
      for (size_t other = 0; other < Echoes; ++other)
        rank += brightness[other] + (other < echo ? 1 : 0) > brightness[echo] ? 1 : 0;
      if (Echoes > 1) echoes[at] = static_cast<uint8_t>(rank);
      ++at;
    }
  }
  out.count = at;
}

}  // namespace

bool falls_past_zero(int previous, int azimuth) {
  // A packet that is merely late goes back by less.
  constexpr int kLeastFall = 1000;
  return azimuth < previous - kLeastFall;
}

Stamp packet_date(int year, std::string_view bytes) {
  const auto part = [&](size_t at) -> int { return load<uint8_t>(bytes, at); };
  const std::chrono::year_month_day date = std::chrono::year(year) / part(0) / part(1);
  // Later years would overflow a difference of stamps.
  if (!date.ok() || year >= 2100) return {};
  return std::chrono::sys_days(date).time_since_epoch() +
         std::chrono::seconds(3600 * part(2) + 60 * part(3) + part(4));
}

std::vector<double> packet_seconds(std::span<const TimedPacket> packets, Stamp start,
                                   Stamp (*own_time)(std::string_view packet)) {
  // No scan takes this long.
  constexpr Stamp kLongestScan = std::chrono::milliseconds(500);
  std::vector<double> seconds;
  if (packets.empty()) return seconds;
  const Stamp lead = packets[0].stamp - start;
  const Stamp first = std::chrono::abs(lead) < kLongestScan ? lead : Stamp();
  const Stamp own_first = own_time(packets[0].bytes);
  for (const TimedPacket& packet : packets) {
    const Stamp own = own_time(packet.bytes) - own_first;
    const bool is_steady = own > Stamp() && own < kLongestScan;
    seconds.push_back(to_seconds(first + (is_steady ? own : packet.stamp - packets[0].stamp)));
  }
  return seconds;
}

std::vector<SpinningBeam> spinning_beams(std::span<const LaserAngles> lasers, std::span<const double> delays,
                                         double radians_per_second) {
  std::vector<SpinningBeam> beams;
  for (const LaserAngles& laser : lasers) {
    const double delay = delays.empty() ? 0 : delays[beams.size()];
    const double azimuth = laser.azimuth + radians_per_second * delay;
    const double level = std::cos(laser.elevation);
    const auto is_lower = [&](const LaserAngles& other) {
      return other.elevation < laser.elevation || (other.elevation == laser.elevation && &other < &laser);
    };
    beams.push_back(
        {{static_cast<float>(level * std::cos(azimuth)), static_cast<float>(-level * std::sin(azimuth)),
          static_cast<float>(std::sin(laser.elevation))},
         static_cast<float>(delay),
         static_cast<uint16_t>(std::ranges::count_if(lasers, is_lower))});
  }
  return beams;
}

void ScanColumns::add(const Firing& firing, std::span<const SpinningBeam> beams) {
  constexpr std::array kLittleEndian = {add_firing_of<1, false>, add_firing_of<2, false>,
                                        add_firing_of<3, false>};
  constexpr std::array kBigEndian = {add_firing_of<1, true>, add_firing_of<2, true>, add_firing_of<3, true>};
  (firing.is_big_endian ? kBigEndian : kLittleEndian).at(firing.echoes - 1)(firing, beams, *this);
}

PointCloud ScanColumns::cloud(bool has_echoes) && {
  PointCloud points;
  const auto give = [&](const char* name, auto& column) {
    column.resize(count);
    points.set(name, std::move(column));
  };
  give("x", x);
  give("y", y);
  give("z", z);
  give("intensity", intensity);
  give("ring", ring);
  give("time", time);
  if (has_echoes) give("echo", echo);
  return points;
}

}  // namespace rigfuse
