#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

/// Four values at once, with the operators and `?:` of GCC's and Clang's vector extension. Every processor
/// has this width, and unlike Eigen's small arrays it has comparisons that stay in registers.
namespace rigfuse::lanes {

using Floats = float __attribute__((vector_size(16)));
using Ints = int32_t __attribute__((vector_size(16)));

constexpr Ints kIndices = {0, 1, 2, 3};

inline Floats load(const float* values) {
  Floats result;
  std::memcpy(&result, values, sizeof result);
  return result;
}

inline Floats all(float value) { return Floats{value, value, value, value}; }
inline Floats min(Floats a, Floats b) { return a < b ? a : b; }
inline Floats max(Floats a, Floats b) { return a > b ? a : b; }
inline Floats abs(Floats a) { return max(a, -a); }

inline bool any(Ints mask) {
  const auto halves = std::bit_cast<std::array<uint64_t, 2>>(mask);
  return (halves[0] | halves[1]) != 0;
}

template <typename Vector>
Vector swap_pairs(Vector a) {
  return __builtin_shufflevector(a, a, 1, 0, 3, 2);
}
template <typename Vector>
Vector swap_halves(Vector a) {
  return __builtin_shufflevector(a, a, 2, 3, 0, 1);
}

/// The least of each of four vectors.
inline Floats least_of_each(const std::array<Floats, 4>& v) {
  const auto fold = [](Floats a, Floats b) {
    return min(__builtin_shufflevector(a, b, 0, 2, 4, 6), __builtin_shufflevector(a, b, 1, 3, 5, 7));
  };
  return fold(fold(v[0], v[1]), fold(v[2], v[3]));
}

/// Between a mask and a bit per lane.
inline uint8_t bits_of(Ints mask) {
  Ints bits = mask & Ints{1, 2, 4, 8};
  bits |= swap_pairs(bits);
  return static_cast<uint8_t>((bits | swap_halves(bits))[0]);
}
inline Ints mask_of(uint8_t bits) { return (Ints{1, 2, 4, 8} & int32_t{bits}) != 0; }

}  // namespace rigfuse::lanes
