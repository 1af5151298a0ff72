#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// Names the axes of a sensor's pose that the shots leave weak or free, and the target's pose that would fix
/// them. A free one leaves the calibration undetermined.
Diagnosis check_weak_directions(const Calibration& calibration, const TargetFacts& facts, size_t sensor);

}  // namespace rigfuse
