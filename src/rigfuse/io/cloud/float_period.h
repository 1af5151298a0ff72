#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "rigfuse/io/bytes.h"

namespace rigfuse {

/// Bare little-endian floats or doubles.
struct BareFloats {
  std::string_view bytes;
  /// 4 or 8.
  size_t width = 4;

  [[nodiscard]] size_t size() const { return bytes.size() / width; }
  double operator[](size_t i) const {
    return width == 4 ? load<float>(bytes, 4 * i) : load<double>(bytes, 8 * i);
  }
};

/// 4 or 8, by what the bytes look like. Empty where they are all zero.
std::optional<size_t> float_width(std::string_view bytes);

/// How many numbers a point has. A number resembles the same field of the next point more than other fields.
class FloatPeriod {
 public:
  /// Twice the most that is usual, so that longer points are not taken for several short ones.
  static constexpr size_t kLongest = 16;

  explicit FloatPeriod(const BareFloats& values);

  /// Empty where the values are too few or too much alike.
  [[nodiscard]] std::optional<size_t> found() const { return found_; }
  /// Whether the values show that a point has not `count` numbers.
  [[nodiscard]] bool rules_out(size_t count) const;

 private:
  /// Returns the gain that chance could give.
  double measure(const BareFloats& values, size_t windows);

  /// By distance: how much more alike two numbers are than at most distances, from -1 to 1.
  std::array<double, kLongest + 1> gains_{};
  size_t best_ = 0;
  std::optional<size_t> found_;
};

}  // namespace rigfuse
