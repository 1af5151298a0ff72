#pragma once

#include "rigfuse/calibrate/options.h"
#include "rigfuse/refine/scenes.h"

namespace rigfuse {

/// Every sensor's pose and clock offset from an ordinary recording. A rig that moves needs no poses. One at
/// rest is refined from those that it has. A sensor that is not determined has no pose in the result, and the
/// others keep theirs.
Calibration calibrate_without_target(const Rig& rig, const RigData& data, const CalibrateOptions& options,
                                     const DrawOverlay& draw);

}  // namespace rigfuse
