#pragma once

#include "rigfuse/calibrate/start/start.h"

namespace rigfuse {

/// The solved problem with all that could be wrong left free: the target's size and shape, the lenses, and
/// each LiDAR's range offset.
struct FreeFit {
  TargetProblem built;
  /// `ambiguous` is set where a rival fits as well.
  StartingPoses start;
  std::vector<ShotResult> results;
  std::vector<bool> has_inferred_rings;
};

/// Fits from the best start, and from each rival orientation and period that is left open, and returns the
/// fit that the shots agree with best.
FreeFit fit_freely(const Rig& rig, const TargetKind& kind, const Sighted& sighted,
                   const CalibrateOptions& options);

}  // namespace rigfuse
