#pragma once

#include "rigfuse/base/stamp.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// A `timestamps` file as UTC, one time per line. See TimeLogClock for what the lines hold.
std::vector<Stamp> read_time_log(const std::filesystem::path& path, TimeLogClock clock);

/// From a time that counts as UTC does but has no leap seconds since 1980. Exact from 1999 on.
Stamp utc_from_gps(Stamp gps);

}  // namespace rigfuse
