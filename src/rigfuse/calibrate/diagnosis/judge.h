#pragma once

#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

/// The poses with their uncertainty, the outcome of each view, the warnings after those of `earlier`, and the
/// verdict.
Calibration judge_fit(const Rig& rig, const TargetKind& kind, TargetFit fit, std::vector<ShotResult> shots,
                      Method method, const Diagnosis& earlier);

}  // namespace rigfuse
