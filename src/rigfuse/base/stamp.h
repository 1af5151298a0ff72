#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace rigfuse {

/// A time on some sensor's clock. Whole nanoseconds, because a double cannot hold them since 1970.
using Stamp = std::chrono::nanoseconds;

inline double to_seconds(Stamp stamp) { return std::chrono::duration<double>(stamp).count(); }
Stamp from_seconds(double seconds);

/// Reads a decimal number, exponent allowed, as a count of `unit` without rounding it through a double.
std::optional<Stamp> parse_stamp(std::string_view number, Stamp unit = std::chrono::seconds(1));

/// Reads "2011-09-26 13:04:32.345808896", or the same with a T, as UTC.
std::optional<Stamp> parse_date_time(std::string_view text);

/// The unit (s, ms, us or ns) in which `count` is a date between 1980 and 2100, if there is one.
std::optional<Stamp> epoch_unit(double count);

/// Seconds with nine decimals.
std::string format_stamp(Stamp stamp);

}  // namespace rigfuse
