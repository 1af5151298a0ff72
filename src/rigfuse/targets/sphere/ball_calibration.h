#pragma once

#include "rigfuse/pipeline/calibrate.h"

namespace rigfuse {

/// Fills in `calibration`, which has its rig and a sphere as its target. Sources may be CenterLists.
void calibrate_with_ball(const FrameSources& sources, const CalibrateOptions& options,
                         Calibration& calibration);

}  // namespace rigfuse
