#pragma once

#include "rigfuse/intrinsics/rig_difference.h"

namespace rigfuse {

/// Each is a rig file, a folder with a rig.yaml, or an intrinsics file, which stands for a rig of one camera.
std::vector<SensorDifference> compare_calibrations(const std::filesystem::path& first,
                                                   const std::filesystem::path& second);

}  // namespace rigfuse
