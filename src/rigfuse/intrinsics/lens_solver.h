#pragma once

#include "rigfuse/intrinsics/lens_fit.h"

namespace rigfuse {

/// Joins the cameras' own fits in one problem with their poses, and fills in `calibration`, whose rig has
/// only cameras.
void solve_lenses(const std::vector<LensFit>& fits, const std::vector<Checkerboard>& boards,
                  const LensOptions& options, Calibration& calibration);

}  // namespace rigfuse
