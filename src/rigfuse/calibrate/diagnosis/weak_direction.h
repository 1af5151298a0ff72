#pragma once

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Names the axes of a sensor's pose that the shots leave weak or free, and the board pose that would fix
/// them. A free one leaves the calibration undetermined.
void check_weak_directions(size_t sensor, Calibration& calibration);

}  // namespace rigfuse
