#pragma once

#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// Those of the sensor's `timestamps` file; empty if it has none. Throws unless there is one for each of the
/// `count` frames of its recording.
std::vector<Stamp> listed_times(const Sensor& sensor, size_t count, std::vector<Warning>& warnings);

}  // namespace rigfuse
