#pragma once

#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

/// The poses with their uncertainty and the outcome of each view, but no warnings yet. `free` is where the
/// fit came from.
Calibration measure_fit(const Rig& rig, const TargetKind& kind, TargetFit fit, const FreeFit& free,
                        Method method);

/// Whether `corrected` meets the shots that it did not use clearly better than `given` does, and by an amount
/// that matters.
bool is_clearly_better(const Calibration& corrected, const Calibration& given);

}  // namespace rigfuse
