#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Which views were used and why the others were not. Call it while the outliers are still in the problem.
void record_views(const TargetProblem& built, const StartingPoses& start, Calibration& calibration);

/// Poses, covariances, lenses and the measured board.
void record_sensors(const TargetProblem& built, const StartingPoses& start, Calibration& calibration);

/// Where the recorded poses put each scan's returns on the board that the cameras see.
void record_returns(const TargetProblem& built, Calibration& calibration);

}  // namespace rigfuse
