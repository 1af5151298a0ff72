#pragma once

#include "rigfuse/calibrate/start/start.h"

namespace rigfuse {

/// The solved problem, with the lenses and the target's size held as the rig file has them unless they were
/// to be freed.
struct TargetFit {
  TargetProblem built;
  StartingPoses start;
  /// By sensor, where a lens that does not fit was kept: the poses with the lenses free. Otherwise empty.
  std::vector<std::optional<Pose>> rival_poses;
  /// What is wrong with the lenses, the target's size or the fit itself.
  Diagnosis diagnosis;
};

TargetFit fit_target(const Rig& rig, const SizedTarget& target, const Start& start,
                     const CalibrateOptions& options);

}  // namespace rigfuse
