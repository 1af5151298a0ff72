#include "rigfuse/base/stamp.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "rigfuse/base/date_text.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {
constexpr double kLargestNanoseconds = 4.6e18;  // Half of int64, so that differences cannot overflow.
}

Stamp from_seconds(double seconds) {
  return Stamp(std::llround(std::clamp(seconds * 1e9, -kLargestNanoseconds, kLargestNanoseconds)));
}

std::optional<Stamp> parse_stamp(std::string_view number, Stamp unit) {
  const std::optional<double> rough = parse_number(number);
  if (!rough || !(std::abs(*rough) * static_cast<double>(unit.count()) < kLargestNanoseconds)) return {};
  if (number.starts_with('+')) number.remove_prefix(1);
  long double exact = *rough;
  std::from_chars(number.data(), number.data() + number.size(), exact);
  return Stamp(std::llround(exact * static_cast<long double>(unit.count())));
}

std::optional<Stamp> parse_date_time(std::string_view text) {
  const std::optional<DateText> date = date_at(text);
  if (!date || !date->has_date || date->is_order_open || date->length != text.size()) return {};
  return date->time.stamp();
}

std::optional<Stamp> epoch_unit(double count) {
  for (const int64_t nanoseconds : {1'000'000'000, 1'000'000, 1'000, 1}) {
    const double seconds = count * static_cast<double>(nanoseconds) * 1e-9;
    if (seconds > 3.15e8 && seconds < 4.1e9) return Stamp(nanoseconds);
  }
  return {};
}

std::string format_stamp(Stamp stamp) {
  const int64_t size = std::abs(stamp.count());
  return fmt::format("{}{}.{:09}", stamp.count() < 0 ? "-" : "", size / 1'000'000'000, size % 1'000'000'000);
}

}  // namespace rigfuse
