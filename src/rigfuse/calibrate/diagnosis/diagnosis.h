#pragma once

#include "rigfuse/calibrate/start/starting_poses.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Adds the warnings about connections, rejected shots and weak directions, decides whether the data
/// determines the answer, and writes the verdict.
void diagnose(const StartingPoses& start, Calibration& calibration);

std::string verdict_for(const Calibration& calibration);

}  // namespace rigfuse
