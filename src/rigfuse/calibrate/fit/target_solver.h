#pragma once

#include "rigfuse/calibrate/diagnosis/causes.h"
#include "rigfuse/calibrate/diagnosis/lens_check.h"
#include "rigfuse/calibrate/fit/free_fit.h"
#include "rigfuse/solve/minimize.h"

namespace rigfuse {

/// Poses that the data supports as well as a fit's own, so that its covariance must reach them.
struct RivalPoses {
  /// By sensor.
  std::vector<std::optional<Pose>> poses;
  std::vector<Matrix6> covariances;

  static RivalPoses of(const Problem& problem, const StartingPoses& start);
};

/// A solved problem that holds to the rig file, except where that is wrong or was to be refined.
struct TargetFit {
  TargetProblem built;
  StartingPoses start;
  FitStatus status = FitStatus::converged;
  /// By sensor: whether its rings' range offsets are worth correcting.
  std::vector<bool> corrects_rings;
  /// A fit with more freedom, whose uncertainty is this one's too.
  std::optional<RivalPoses> freer;
};

/// With the target as stated, except for what `causes` picks. It is still to be solved.
TargetFit with_target_as_blamed(TargetFit fit, const Causes& causes, bool measures_scale);

/// Solves that with the lenses and the range offsets free. `with_details` also frees each LiDAR's range scale
/// and its beams, where that helps on shots that are left out.
TargetFit fit_corrected(TargetFit fit, bool with_details);

/// How one sensor of that fit differs from the rig file's.
struct SensorChange {
  std::optional<LensComparison> lens;
  /// Of its range offset, from the spread between the shots.
  double offset_sigma = 0;
};

std::vector<SensorChange> sensor_changes(const Rig& rig, const TargetFit& corrected);

/// The way from that fit to the one for the sensors as they are. Each step leaves the problem to be solved
/// again.
TargetFit with_target_held(TargetFit fit);

TargetFit with_given_lenses(TargetFit fit, bool refines_listed_terms);
TargetFit with_given_ranges(TargetFit fit);
TargetFit solved_again(TargetFit fit);

}  // namespace rigfuse
