#pragma once

#include "rigfuse/calibrate/target_kind.h"
#include "rigfuse/solve/minimize.h"

namespace rigfuse {

/// The warnings about connections, rejected shots and weak directions.
Diagnosis diagnose(const Calibration& calibration, const TargetFacts& facts, const StartingPoses& start);

/// Refuses a final fit that did not converge.
Diagnosis diagnose_fit(FitStatus status);

}  // namespace rigfuse
