#pragma once

#include "rigfuse/calibrate/start/starting_poses.h"
#include "rigfuse/intrinsics/lens_fit.h"
#include "rigfuse/intrinsics/projection_change.h"

namespace rigfuse {

/// Decides whether the views determine each lens, says which to add, and writes the verdict.
void diagnose_lenses(const std::vector<LensFit>& fits, const LensOptions& options, const StartingPoses& start,
                     Calibration& calibration);

}  // namespace rigfuse
