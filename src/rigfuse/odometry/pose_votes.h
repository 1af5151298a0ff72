#pragma once

#include <vector>

#include "rigfuse/odometry/scan_match.h"

namespace rigfuse {

/// Poses within `reach` of `guess` at which many of a scan's patches meet like ones of a map, likeliest
/// first. The scan's are placed by `guess`, and both are of cells `cell` wide. Turns are tried about the axis
/// along which the scan is flattest.
std::vector<Pose> voted_poses(const std::vector<Patch>& scan, const std::vector<Patch>& map,
                              const Pose& guess, const Slack& reach, double cell);

}  // namespace rigfuse
