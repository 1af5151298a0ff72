#pragma once

#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/odometry/track.h"

namespace rigfuse {

/// Finds the places that the rig came back to, and bends the path so that they meet. A place is looked for
/// only as far off as the path can have drifted, and counts only if its surfaces fit in one way alone.
std::vector<Loop> find_and_close_loops(Track& track, const Progress& progress);

}  // namespace rigfuse
