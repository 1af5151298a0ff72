#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// Throws if the rig cannot be calibrated with this target and these options.
void check_request(const Rig& rig, const TargetKind& kind, const CalibrateOptions& options);

/// The one way from frames to a calibration, whatever the target: pick, look, start, fit, judge.
Calibration calibrate_with(const Rig& rig, const TargetKind& stated, const FrameSources& sources,
                           const CalibrateOptions& options);

}  // namespace rigfuse
