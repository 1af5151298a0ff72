#pragma once

#include "rigfuse/calibrate/fit/misses.h"
#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

/// `shots` with which views were used, and why the others were not. It needs the outliers still in the
/// problem.
std::vector<ShotResult> judge_views(const Rig& rig, const TargetKind& kind, const TargetFit& fit,
                                    const Misses& misses, std::vector<ShotResult> shots);

/// `shots` with these misses for the views that were used.
std::vector<ShotResult> with_misses(std::vector<ShotResult> shots, const Misses& misses);

/// Poses, covariances, and what their views have in common.
std::vector<SensorResult> judge_sensors(const TargetFit& fit, const std::vector<ShotResult>& shots);

/// `shots` with where the poses of `sensors` put each scan's returns on the target that the cameras see.
std::vector<ShotResult> place_returns(const Rig& rig, const TargetKind& kind, const TargetProblem& built,
                                      const std::vector<SensorResult>& sensors,
                                      std::vector<ShotResult> shots);

/// At its fitted size, with the plate that the scans measure.
Target fitted_target(const TargetKind& kind, const TargetProblem& built);

/// `other` is a pose that the data supports as well, so the covariance must reach it.
void widen_to(SensorResult& result, const Pose& other);

/// The same for all sensors, adding what the rival is unsure by.
std::vector<SensorResult> widened_to(std::vector<SensorResult> results, const RivalPoses& rival);

}  // namespace rigfuse
