#include "rigfuse/io/recording/frame_times.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/nmea.h"

namespace rigfuse {
namespace {

constexpr std::string_view kDigits = "0123456789";
constexpr Stamp kOneSecond = std::chrono::seconds(1);

/// With the digits as a count that would have `width` of them if it had its leading zeros.
std::vector<Stamp> with_counts(const std::vector<SplitTime>& times, size_t width) {
  std::vector<Stamp> stamps;
  for (const SplitTime& time : times) {
    const std::string padded = fmt::format("{:0>{}}", time.digits, width);
    stamps.push_back(SplitTime{time.whole, padded}.stamp());
  }
  return stamps;
}

/// Whether the digits number the frames: they go up by one, or never start again and would be too fast.
bool digits_are_counter(const std::vector<SplitTime>& times, size_t width) {
  constexpr double kShortestSpacing = 0.01;  // In seconds. Faster sensors do not write a file per frame.
  std::vector<double> steps;
  for (size_t i = 1; i < times.size(); ++i)
    steps.push_back(parse_number(times[i].digits).value_or(0) -
                    parse_number(times[i - 1].digits).value_or(0));
  if (steps.empty()) return false;
  return median(steps) == 1 ||
         (std::ranges::min(steps) > 0 && median(steps) < kShortestSpacing * std::pow(10, width));
}

/// Printing seconds, a point and nanoseconds drops leading zeros and keeps trailing ones. Printing a decimal
/// number to a varying length does the opposite.
bool lack_leading_zeros(const std::vector<SplitTime>& times, size_t width) {
  size_t full = 0;
  bool has_short = false;
  bool has_trailing_zero = false;
  for (const SplitTime& time : times) {
    if (time.digits.size() < 2) continue;
    if (time.digits.starts_with('0')) return false;
    has_trailing_zero |= time.digits.ends_with('0');
    has_short |= time.digits.size() < width;
    full += time.digits.size() == width ? 1 : 0;
  }
  return (width == 6 || width == 9) && has_short && has_trailing_zero && 2 * full >= times.size() &&
         std::ranges::is_sorted(with_counts(times, width));
}

/// A number in a name, and the digits that may belong to it.
struct NumberInName {
  std::string_view whole;
  std::string_view digits;
  bool is_decimal = true;

  [[nodiscard]] size_t size() const { return whole.size() + digits.size(); }
  [[nodiscard]] double rough() const {
    return parse_number(fmt::format("{}.{}0", whole, digits)).value_or(0);
  }
};

/// "1532402927_647951000" counts as one.
NumberInName longest_number(std::string_view name) {
  constexpr size_t kDigitsOfEpochSeconds = 10;
  NumberInName longest;
  const auto digits_at = [&](size_t at) { return name.substr(at, name.find_first_not_of(kDigits, at) - at); };
  for (size_t at = name.find_first_of(kDigits); at != std::string_view::npos;) {
    NumberInName number{digits_at(at)};
    const size_t end = at + number.whole.size();
    const std::string_view after = end + 1 < name.size() ? digits_at(end + 1) : "";
    if (!after.empty() && name[end] == '.') number.digits = after;
    if (!after.empty() && after.size() <= 9 && number.whole.size() == kDigitsOfEpochSeconds &&
        (name[end] == '_' || name[end] == '-'))
      number = {number.whole, after, false};
    at = name.find_first_of(kDigits, end + (number.digits.empty() ? 0 : 1 + after.size()));
    if (number.size() >= longest.size()) longest = number;
  }
  return longest;
}

std::vector<Stamp> numbers_in_names(const std::vector<std::string>& names, bool must_be_dates,
                                    std::vector<Warning>& warnings) {
  const double first = longest_number(names.front()).rough();
  const Stamp unit = unit_of_times(first, longest_number(names.back()).rough(), names.size());
  if (must_be_dates && epoch_unit(first) != unit) return {};
  std::vector<SplitTime> times;
  for (const std::string& name : names) {
    const NumberInName number = longest_number(name);
    const bool is_counter = unit == kOneSecond && (number.digits.empty() || !number.is_decimal) &&
                            epoch_unit(number.rough()) != unit;
    const std::optional<Stamp> whole =
        parse_stamp(fmt::format("{}.{}0", number.whole, unit == kOneSecond ? "" : number.digits), unit);
    if (number.whole.empty() || !whole || is_counter) return {};
    times.push_back({*whole, unit == kOneSecond ? number.digits : "", number.is_decimal});
  }
  std::vector<Stamp> stamps = joined_times(times, warnings);
  return stamps.size() > 1 && stamps.front() == stamps.back() ? std::vector<Stamp>() : stamps;
}

/// The last one, since a session's comes before a frame's. `rest` gets the name without its dates.
std::optional<DateText> date_in_name(std::string_view name, DayOrder order, std::string& rest) {
  std::optional<DateText> last;
  rest.clear();
  for (size_t at = 0; at < name.size(); ++at) {
    const bool begins = at == 0 || !is_digit(name[at - 1]) || !is_digit(name[at]);
    std::optional<DateText> date = begins ? date_at(name.substr(at), order) : std::nullopt;
    // In "cam_01_02_03_2024-05-17-13-04-32", the first numbers only look like a time.
    if (date && !date->has_date && date->time.digits.size() == 4) date.reset();
    rest += date ? '_' : name[at];
    if (!date) continue;
    if (date->time.digits.size() > 9 && !date->time.is_decimal) {  // A number of its own.
      date->length = date->time.digits.data() - name.data() - at;
      date->time.digits = {};
    }
    at += date->length - 1;
    last = date;
  }
  return last;
}

/// Empty unless every name has one.
std::vector<DateText> dates_in_names(const std::vector<std::string>& names, DayOrder order,
                                     std::vector<std::string>& rests) {
  std::vector<DateText> dates;
  rests.resize(names.size());
  for (size_t i = 0; i < names.size(); ++i) {
    const std::optional<DateText> date = date_in_name(names[i], order, rests[i]);
    if (!date) return {};
    if (order == DayOrder::unknown && date->shown_order != order)
      return dates_in_names(names, date->shown_order, rests);
    dates.push_back(*date);
  }
  return dates;
}

}  // namespace

Stamp unit_of_times(double first, double last, size_t count) {
  const double step = count < 2 ? 0 : std::abs(last - first) / static_cast<double>(count - 1);
  constexpr double kLongestStep = 5e5;  // Some days in seconds; half a millisecond in nanoseconds.
  const std::optional<Stamp> unit = epoch_unit(first);
  if (unit && step * to_seconds(*unit) < kLongestStep) return *unit;
  return step >= kLongestStep ? Stamp(1) : kOneSecond;
}

std::vector<Stamp> joined_times(const std::vector<SplitTime>& times, std::vector<Warning>& warnings) {
  size_t width = 0;
  bool is_decimal = true;
  bool is_padded = true;
  bool varies = false;
  for (const SplitTime& time : times) {
    width = std::max(width, time.digits.size());
    is_decimal &= time.is_decimal;
    is_padded &= time.digits.size() == times.front().digits.size();
    varies |= time.digits != times.front().digits;
  }
  if (is_decimal && lack_leading_zeros(times, width)) {
    warnings.push_back(make_warning(
        WarningCode::assumed_time,
        fmt::format("The digits after the seconds vary in number, and were read as {}seconds without their "
                    "leading zeros.",
                    width == 9 ? "nano" : "micro")));
    return with_counts(times, width);
  }
  if (is_decimal) return with_counts(times, 0);
  if (!is_padded && width > 2) width = (width + 2) / 3 * 3;
  const bool is_fraction = width <= 9 && (width % 3 == 0 || (is_padded && varies));
  if (is_fraction && !digits_are_counter(times, width)) return with_counts(times, width);
  std::vector<Stamp> stamps;
  for (const SplitTime& time : times) stamps.push_back(time.whole);
  return stamps;
}

std::vector<Stamp> joined_dates(const std::vector<DateText>& dates, std::vector<Warning>& warnings) {
  std::vector<SplitTime> times;
  for (const DateText& date : dates) {
    const Stamp before = times.empty() ? date.time.whole : times.back().whole;
    times.push_back(date.time);
    if (!date.has_date)
      times.back().whole = nearest_with_phase(before, date.time.whole, std::chrono::days(1));
  }
  return joined_times(times, warnings);
}

void warn_of_repeated_times(const std::vector<Stamp>& stamps, std::vector<Warning>& warnings) {
  size_t repeats = 0;
  for (size_t i = 1; i < stamps.size(); ++i) repeats += stamps[i] == stamps[i - 1] ? 1 : 0;
  // A driver may repeat a stamp now and then, but not one in four.
  if (4 * repeats <= stamps.size()) return;
  warnings.push_back(make_warning(
      WarningCode::assumed_time,
      fmt::format(
          "{} of the {} times repeat the one before, so they are too coarse to pair by. Record finer ones.",
          repeats, stamps.size())));
}

std::vector<Stamp> stamps_in_names(const std::vector<std::string>& names, std::vector<Warning>& warnings) {
  if (names.empty()) return {};
  std::vector<std::string> rests;
  const std::vector<DateText> dates = dates_in_names(names, DayOrder::unknown, rests);
  if (dates.empty()) return numbers_in_names(names, false, warnings);

  std::vector<Stamp> stamps = joined_dates(dates, warnings);
  const bool is_session =
      names.size() > 1 && std::ranges::count(stamps, stamps.front()) == std::ssize(stamps);
  // A count since 1970 has no time zone to guess.
  if (std::vector<Stamp> counts = numbers_in_names(rests, !is_session, warnings);
      !counts.empty() || is_session)
    return counts;
  if (std::ranges::adjacent_find(stamps) != stamps.end()) {
    warnings.push_back(make_warning(WarningCode::assumed_time,
                                    "Several names have the same time, so the frames are taken to have none. "
                                    "A 'timestamps' file gives them their own."));
    return {};
  }
  if (std::ranges::any_of(dates, &DateText::is_order_open)) {
    warnings.push_back(make_warning(
        WarningCode::assumed_time,
        fmt::format(
            "The date in {} was read with the day before the month. A 'timestamps' file says otherwise.",
            excerpt(names.front()))));
  }
  return stamps;
}

}  // namespace rigfuse
