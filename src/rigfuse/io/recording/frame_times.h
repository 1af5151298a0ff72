#pragma once

#include <string>
#include <vector>

#include "rigfuse/base/date_text.h"
#include "rigfuse/base/warning.h"

namespace rigfuse {

/// The times in file names: dates, or numbers in s, ms, us or ns. Empty unless every name has one; a counter
/// is not a time.
std::vector<Stamp> stamps_in_names(const std::vector<std::string>& names, std::vector<Warning>& warnings);

/// Adds to each whole second what its digits count: decimals, or ms, us or ns that lack their leading zeros.
/// Digits that number the frames are left out.
std::vector<Stamp> joined_times(const std::vector<SplitTime>& times, std::vector<Warning>& warnings);

/// The same for dates. Those that are a mere time of day run on past midnight.
std::vector<Stamp> joined_dates(const std::vector<DateText>& dates, std::vector<Warning>& warnings);

void warn_of_repeated_times(const std::vector<Stamp>& stamps, std::vector<Warning>& warnings);

/// The unit of times from `first` to `last`: the one that makes them dates, else seconds, unless they are too
/// far apart for anything but nanoseconds.
Stamp unit_of_times(double first, double last, size_t count);

}  // namespace rigfuse
