#pragma once

#include "rigfuse/solve/lens/lens_fit.h"
#include "rigfuse/solve/lens/projection_change.h"
#include "rigfuse/solve/starting_poses.h"

namespace rigfuse {

/// Decides whether the views determine each lens, says which to add, and writes the verdict.
void diagnose_lenses(const std::vector<LensFit>& fits, const LensOptions& options, const StartingPoses& start,
                     Calibration& calibration);

}  // namespace rigfuse
