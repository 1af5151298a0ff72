#include "rigfuse/io/packets/livox/livox_points.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "rigfuse/base/statistics.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

using LivoxCoordinates = LivoxLayout::Coordinates;

struct FirstLivoxType {
  LivoxLayout layout;
  size_t samples = 0;
};

constexpr size_t kFirstLivoxTypeOffset = 9;
constexpr uint8_t kFirstLivoxImuType = 6;

/// It has no samples for the IMU's type, and for unknown ones.
FirstLivoxType first_livox_type(std::string_view header) {
  constexpr std::array<FirstLivoxType, 9> kTypes = {{{{LivoxCoordinates::millimetres, 1, false}, 100},
                                                     {{LivoxCoordinates::spherical, 1, false}, 100},
                                                     {{LivoxCoordinates::millimetres}, 96},
                                                     {{LivoxCoordinates::spherical}, 96},
                                                     {{LivoxCoordinates::millimetres, 2}, 48},
                                                     {{LivoxCoordinates::spherical, 2}, 48},
                                                     {},
                                                     {{LivoxCoordinates::millimetres, 3}, 30},
                                                     {{LivoxCoordinates::spherical, 3}, 30}}};
  const auto type = load<uint8_t>(header, kFirstLivoxTypeOffset);
  return type < kTypes.size() ? kTypes[type] : FirstLivoxType();
}

struct LivoxReturn {
  std::array<float, 3> position{};
  /// The reflectivity, then the tag if there is one.
  std::string_view levels;
};

template <typename T>
LivoxReturn livox_cartesian_return(std::string_view echo, float units_per_metre) {
  const auto axis = [&](size_t i) {
    return static_cast<float>(load<T>(echo, i * sizeof(T))) / units_per_metre;
  };
  return {{axis(0), axis(1), axis(2)}, echo.substr(3 * sizeof(T))};
}

/// A single echo has its depth before the angles. Several share the angles, which then come first.
LivoxReturn livox_spherical_return(std::string_view sample, size_t echoes, size_t echo) {
  constexpr size_t kAnglesSize = 4;
  constexpr size_t kEchoSize = 6;
  const size_t angles_at = echoes == 1 ? 4 : 0;
  const size_t depth_at = echoes == 1 ? 0 : kAnglesSize + echo * kEchoSize;
  const auto angle = [&](size_t offset) {
    return static_cast<float>(radians(0.01)) * static_cast<float>(load<uint16_t>(sample, offset));
  };
  const float depth = static_cast<float>(load<uint32_t>(sample, depth_at)) / 1000;
  const float zenith = angle(angles_at);
  const float azimuth = angle(angles_at + 2);
  const float across = depth * std::sin(zenith);
  return {{across * std::cos(azimuth), across * std::sin(azimuth), depth * std::cos(zenith)},
          sample.substr(echoes == 1 ? 8 : depth_at + 4)};
}

LivoxReturn livox_return(const LivoxLayout& layout, std::string_view sample, size_t echo) {
  if (layout.coordinates == LivoxCoordinates::spherical)
    return livox_spherical_return(sample, layout.echoes, echo);
  if (echo > 0) sample.remove_prefix(echo * (sample.size() / layout.echoes));
  if (layout.coordinates == LivoxCoordinates::centimetres)
    return livox_cartesian_return<int16_t>(sample, 100);
  if (layout.coordinates == LivoxCoordinates::float_metres) return livox_cartesian_return<float>(sample, 1);
  return livox_cartesian_return<int32_t>(sample, 1000);
}

/// The seconds between samples, going by the packets' stamps. Lost packets do not move the median.
double usual_livox_interval(std::span<const LivoxBlock> blocks) {
  std::vector<double> intervals;
  for (size_t i = 1; i < blocks.size(); ++i) {
    if (blocks[i].stamp >= blocks[i - 1].stamp && blocks[i - 1].count() > 0)
      intervals.push_back(to_seconds(blocks[i].stamp - blocks[i - 1].stamp) /
                          static_cast<double>(blocks[i - 1].count()));
  }
  return intervals.empty() ? 0 : median(intervals);
}

double seconds_between_livox_blocks(const LivoxBlock& earlier, const LivoxBlock& block, double interval) {
  // Longer than any frame, so the clock was set in between.
  constexpr double kLongestGap = 1;
  const double gap =
      to_seconds(block.stamp - earlier.stamp) + (is_after_next_pulse(earlier.stamp, block.stamp) ? 1 : 0);
  return std::abs(gap) < kLongestGap ? gap : interval * static_cast<double>(earlier.count());
}

}  // namespace

size_t LivoxLayout::sample_size() const {
  const size_t levels = has_tag ? 2 : 1;
  if (coordinates == Coordinates::spherical) return 4 + echoes * (4 + levels);
  return echoes * ((coordinates == Coordinates::centimetres ? 6 : 12) + levels);
}

std::optional<LivoxLayout> livox_layout(uint8_t data_type) {
  if (data_type == 1) return LivoxLayout{LivoxCoordinates::millimetres};
  if (data_type == 2) return LivoxLayout{LivoxCoordinates::centimetres};
  if (data_type == 3) return LivoxLayout{LivoxCoordinates::spherical};
  if (data_type == 17) return LivoxLayout{LivoxCoordinates::millimetres, 2};
  return {};
}

size_t first_livox_packet_size(std::string_view header) {
  if (load<uint8_t>(header, kFirstLivoxTypeOffset) == kFirstLivoxImuType)
    return kFirstLivoxHeaderSize + 6 * sizeof(float);
  const FirstLivoxType type = first_livox_type(header);
  return type.samples == 0 ? 0 : kFirstLivoxHeaderSize + type.samples * type.layout.sample_size();
}

Stamp first_livox_stamp(std::string_view header) {
  using namespace std::chrono;
  constexpr uint8_t kGpsClock = 3;
  const auto byte = [&](size_t offset) { return load<uint8_t>(header, offset); };
  if (byte(8) != kGpsClock) return Stamp(load<int64_t>(header, 10) & INT64_MAX >> 1);
  const year_month_day date{year(2000 + byte(10) % 100), month(byte(11)), day(byte(12))};
  if (!date.ok()) return {};
  return sys_days(date).time_since_epoch() + hours(byte(13)) + microseconds(load<uint32_t>(header, 14));
}

std::optional<LivoxBlock> first_livox_block(std::string_view packet) {
  const FirstLivoxType type = first_livox_type(packet);
  if (type.samples == 0) return {};
  return LivoxBlock{first_livox_stamp(packet), type.layout,
                    slice(packet, kFirstLivoxHeaderSize, type.samples * type.layout.sample_size())};
}

bool is_after_next_pulse(Stamp earlier, Stamp stamp) {
  // A packet that is merely late goes back by less.
  constexpr Stamp kLeastFall = std::chrono::milliseconds(500);
  return earlier <= std::chrono::seconds(1) && earlier - stamp > kLeastFall;
}

PointCloud decode_livox_blocks(std::span<const LivoxBlock> blocks) {
  size_t most = 0;
  for (const LivoxBlock& block : blocks) most += block.count() * block.layout.echoes;
  std::array<std::vector<float>, 4> floats;
  std::array<std::vector<uint8_t>, 3> levels;
  for (std::vector<float>& values : floats) values.resize(most);
  for (std::vector<uint8_t>& values : levels) values.resize(most);
  const double usual_interval = usual_livox_interval(blocks);
  size_t count = 0;
  double start = 0;
  for (size_t b = 0; b < blocks.size(); ++b) {
    const LivoxBlock& block = blocks[b];
    const double interval = block.interval > 0 ? block.interval : usual_interval;
    if (b > 0) start += seconds_between_livox_blocks(blocks[b - 1], block, interval);
    const size_t size = block.layout.sample_size();
    for (size_t i = 0, samples = block.count(); i < samples; ++i) {
      for (size_t echo = 0; echo < block.layout.echoes; ++echo) {
        const LivoxReturn found = livox_return(block.layout, block.samples.substr(i * size, size), echo);
        if (found.position == std::array<float, 3>{}) continue;
        for (size_t axis = 0; axis < 3; ++axis) floats[axis][count] = found.position[axis];
        floats[3][count] = static_cast<float>(start + interval * static_cast<double>(i));
        levels[0][count] = found.levels[0];
        levels[1][count] = block.layout.has_tag ? found.levels[1] : 0;
        levels[2][count++] = echo;
      }
    }
  }
  PointCloud cloud;
  const auto add = [&](const char* name, auto& values) {
    values.resize(count);
    cloud.set(name, std::move(values));
  };
  for (size_t k = 0; k < 4; ++k) add(std::array{"x", "y", "z", "time"}[k], floats[k]);
  add("intensity", levels[0]);
  add("tag", levels[1]);
  if (std::ranges::any_of(blocks, [](const LivoxBlock& block) { return block.layout.echoes > 1; }))
    add("echo", levels[2]);
  return cloud;
}

}  // namespace rigfuse
