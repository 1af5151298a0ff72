#pragma once

#include "rigfuse/pipeline/calibrate.h"

namespace rigfuse {

/// Fills in `calibration`, which has its rig and its target: a checkerboard, a marker board or coded
/// triangles.
void calibrate_with_flat_target(const FrameSources& sources, const CalibrateOptions& options,
                                Calibration& calibration);

}  // namespace rigfuse
