#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// Of the sensor that is known worst.
double largest_error_at(const Calibration& calibration, double distance);

/// The poses are sound and tested, and a few more shots would change little.
bool has_enough_shots(const Calibration& calibration);

/// Where to hold the target next: the part of the worst sensor's view that has the fewest shots.
std::string advise_next_shot(const Calibration& calibration, const TargetFacts& facts);

}  // namespace rigfuse
