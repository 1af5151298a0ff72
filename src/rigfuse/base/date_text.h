#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "rigfuse/base/stamp.h"

namespace rigfuse {

/// How to read 05/06/2024.
enum class DayOrder : uint8_t { unknown, day_first, month_first };

/// A time whose part below the second is still text, since only its neighbours may tell what that counts.
struct SplitTime {
  Stamp whole{};
  std::string_view digits;
  /// The digits follow a decimal mark, and not a dash or the like.
  bool is_decimal = true;

  /// With the digits as decimals.
  [[nodiscard]] Stamp stamp() const;
};

struct DateText {
  /// UTC, unless the text names its zone. From midnight where it has no date.
  SplitTime time;
  size_t length = 0;
  bool has_date = false;
  /// Day and month could be swapped, and no order was given. The day was taken to be first.
  bool is_order_open = false;
  /// What a number above 12 proves.
  DayOrder shown_order = DayOrder::unknown;
};

/// The date and time, to the second at least, with which `text` begins: "2024-05-17T13:04:32.345+02:00",
/// "20240517_130432_345", "17.05.2024 13:04:32", "May 17, 2024 1:04:32 PM", "Fri May 17 13:04:32 2024" or
/// just "13:04:32.345".
std::optional<DateText> date_at(std::string_view text, DayOrder order = DayOrder::unknown,
                                bool has_decimal_comma = true);

}  // namespace rigfuse
