#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/io/recording/time_columns.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// The times of a sensor's files, whose stems are `names`: from its `timestamps`, or else from those names.
/// Empty if they have none.
std::vector<Stamp> stamps_of_files(const Sensor& sensor, const std::vector<std::string>& names,
                                   std::vector<Warning>& warnings);

/// The text of a `timestamps` file as UTC, one time per row. The sensor's `clock` and `time_columns` say what
/// the rows hold.
std::vector<Stamp> parse_time_log(std::string_view text, const Sensor& sensor,
                                  std::vector<Warning>& warnings);

/// Whether a text looks like such a file, and not like a cloud.
bool holds_times(std::string_view text);

/// For a file of a known layout, such as KITTI's.
std::vector<Stamp> read_time_log(const std::filesystem::path& path, TimeLogClock clock = TimeLogClock::utc);

}  // namespace rigfuse
