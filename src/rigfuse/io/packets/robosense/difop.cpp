// After RoboSense's rs_driver and, for the oldest firmware, its ros_rslidar.
#include "rigfuse/io/packets/robosense/difop.h"

#include <algorithm>
#include <cmath>

#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

/// Three bytes each, in ten-thousandths of a degree. The first eight point down.
std::vector<LaserAngles> rs16_difop_angles(std::string_view difop) {
  std::vector<LaserAngles> lasers;
  for (size_t i = 0; i < 16; ++i) {
    const double size = 1e-4 * (load_big_endian<uint32_t>(difop, 1164 + 3 * i) & 0xFFFFFF);
    lasers.push_back({radians(i < 8 ? -size : size)});
  }
  return lasers;
}

/// 32 elevations and 32 azimuths, each a byte of sign and two of size. Empty where one was never written.
std::vector<LaserAngles> signed_difop_angles(std::string_view difop, size_t count, double step_deg) {
  constexpr size_t kElevations = 468;
  constexpr size_t kAzimuths = kElevations + 3 * 32;
  const auto angle = [&](size_t at) {
    return radians((difop[at] == 0 ? step_deg : -step_deg) * load_big_endian<uint16_t>(difop, at + 1));
  };
  std::vector<LaserAngles> lasers;
  for (size_t i = 0; i < count; ++i) {
    if (load<uint8_t>(difop, kElevations + 3 * i) == 0xFF) return {};
    lasers.push_back({angle(kElevations + 3 * i), angle(kAzimuths + 3 * i)});
  }
  return lasers;
}

}  // namespace

std::vector<LaserAngles> difop_angles(std::string_view difop, const RoboSenseModel& model) {
  std::vector<LaserAngles> lasers =
      model.type == RoboSenseType::rs16
          ? rs16_difop_angles(difop)
          : signed_difop_angles(difop, model.lasers, model.type == RoboSenseType::rs32 ? 0.001 : 0.01);
  double steepest = 0;
  size_t unwritten = 0;
  for (const LaserAngles& laser : lasers) {
    steepest = std::max(steepest, std::abs(degrees(laser.elevation)));
    unwritten += laser.elevation == 0 ? 1 : 0;
  }
  // The steepest laser of a model is at 15 to 90 degrees. Read in another model's unit, it is ten times off.
  constexpr std::array kSteepestDeg = {10.0, 91.0};
  // One laser may be level, and two have been rounded to it.
  constexpr size_t kMostLevel = 2;
  if (steepest < kSteepestDeg[0] || steepest > kSteepestDeg[1] || unwritten > kMostLevel) lasers.clear();
  return lasers;
}

bool difop_says_dual(std::string_view difop) { return load<uint8_t>(difop, 300) == 0; }

bool difop_says_reversed(std::string_view difop, const RoboSenseModel& model) {
  return (model.type == RoboSenseType::bpearl || model.type == RoboSenseType::bpearl4) &&
         load<uint8_t>(difop, 337) != 0;
}

bool difop_says_raw_ranges(std::string_view difop, const RoboSenseModel& model) {
  constexpr std::array<uint32_t, 4> kOldTopBoards = {0, 0xFFFFFF, 0x55AA5A, 0xE90100};
  const bool has_versions = slice(difop, 40, 10).find_first_not_of('\0') != std::string_view::npos;
  return (model.type == RoboSenseType::rs16 || model.type == RoboSenseType::rs32) && has_versions &&
         std::ranges::count(kOldTopBoards, load_big_endian<uint32_t>(difop, 40) & 0xFFFFFF) > 0;
}

}  // namespace rigfuse
