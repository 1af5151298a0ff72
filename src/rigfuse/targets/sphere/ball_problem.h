#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/targets/sphere/image_ball.h"

namespace rigfuse {

/// What one frame offers the solver.
struct BallFrame {
  /// A camera's candidates.
  std::vector<BallOutline> outlines;
  /// A scan's rays around the ball.
  std::vector<Ray> rays;
  /// From a list.
  std::optional<Vector3> center;
};

/// By sensor and shot.
using BallFrames = std::vector<std::vector<BallFrame>>;

TargetProblem build_ball_problem(const Rig& rig, double radius, const BallFrames& frames,
                                 const TargetGuess& guess);

}  // namespace rigfuse
