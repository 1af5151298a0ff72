#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/stamp.h"

namespace rigfuse {

/// The times in file names, in s, ms, us or ns. Empty unless every name has one; a counter is not a time.
std::vector<Stamp> stamps_in_names(const std::vector<std::string>& names);

/// One line per frame, which begins with a date and time, or a number in s, ms, us or ns.
std::vector<Stamp> read_timestamps(const std::filesystem::path& path);

/// The unit of times from `first` to `last`: the one that makes them dates, else seconds, unless they are too
/// far apart for anything but nanoseconds.
Stamp unit_of_times(double first, double last, size_t count);

}  // namespace rigfuse
