#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"

namespace rigfuse {

/// By sensor and shot: how a view differs from what a fit without its shot predicts, as a shift and a turn in
/// the target's frame.
using Misses = std::vector<std::vector<std::optional<Vector6>>>;

/// Of the joint fit, outliers included.
Misses joint_misses(const TargetProblem& built);

/// Where each sensor alone puts the target, by sensor and shot. One scan line does not place a flat one.
std::vector<OwnViews> own_views_of(const Rig& rig, const TargetProblem& built);

/// Of a classic method, each against the first other sensor that saw the shot.
Misses pairwise_misses(const Rig& rig, const std::vector<OwnViews>& views, const std::vector<Vector3>& points,
                       Method method);

/// By sensor, for the ranging ones: the median over the shots of how far a miss moves the target's points in
/// the cameras' images.
std::vector<std::optional<double>> misses_in_pixels(const TargetProblem& built, const Misses& misses,
                                                    const std::vector<Vector3>& points);

}  // namespace rigfuse
