#pragma once

#include "rigfuse/calibrate/target_kind.h"
#include "rigfuse/targets/sphere/image_ball.h"

namespace rigfuse {

/// A Finding's `detail`.
struct BallDetail {
  /// A camera's candidates.
  std::vector<BallOutline> outlines;
  /// From a list.
  std::optional<Vector3> center;
};

TargetProblem build_ball_problem(const Rig& rig, double radius, const TargetFrames& frames,
                                 const TargetGuess& guess);

}  // namespace rigfuse
