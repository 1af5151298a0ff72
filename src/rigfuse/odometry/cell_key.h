#pragma once

#include <cstdint>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A cell's three numbers in one word. They wrap after a million cells, far beyond what one map holds.
constexpr int kCellAxisBits = 20;
constexpr int kCellKeyBits = 3 * kCellAxisBits;

inline uint64_t cell_key(int64_t x, int64_t y, int64_t z) {
  constexpr int64_t kMask = (int64_t{1} << kCellAxisBits) - 1;
  return (x & kMask) | (y & kMask) << kCellAxisBits | (z & kMask) << 2 * kCellAxisBits;
}

/// Of a place, in cells, within a quarter of a million cells of the origin.
inline uint64_t near_cell_key(const Eigen::Vector3f& place) {
  // Truncating a positive number is a floor, and one instruction.
  constexpr float kLift = 1 << 18;
  return cell_key(static_cast<int32_t>(place.x() + kLift), static_cast<int32_t>(place.y() + kLift),
                  static_cast<int32_t>(place.z() + kLift));
}

/// Its high bits are the best mixed.
inline uint64_t mixed_key(uint64_t key) { return (key ^ key >> 31) * 0x9E3779B97F4A7C15U; }

}  // namespace rigfuse
