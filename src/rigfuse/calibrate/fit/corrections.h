#pragma once

#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

/// `rig` with the lenses and the corrections of its ranges that `fit` has, on top of any that it had.
Rig with_fitted_sensors(Rig rig, const TargetFit& fit, const std::vector<bool>& has_inferred_rings);

}  // namespace rigfuse
