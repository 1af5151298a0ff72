#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {

/// One thing that may be wrong, weighed against all others that would look alike.
struct Cause {
  /// That it is beyond what any real rig has, against that it is not.
  double odds = 0;
  /// How large it is, if it is there and the picked ones are too. The sigma comes from the spread between the
  /// shots.
  double size = 0;
  double sigma = 0;

  /// Ten to one.
  [[nodiscard]] bool is_picked() const { return odds > 10; }
  /// One in twenty.
  [[nodiscard]] bool is_possible() const { return 20 * odds > 1; }
};

struct Causes {
  /// Its size is the share by which the target is larger than stated.
  Cause scale;
  /// TargetShape::kAspect.
  Cause aspect;
  /// In metres at the target's edge.
  Cause bend;
  /// By sensor: what must be added to its ranges, and the share by which its focal length is longer than
  /// stated.
  std::vector<Cause> range_offsets;
  std::vector<Cause> lenses;
  /// By sensor: its images are turned by half a turn against its intrinsics.
  std::vector<bool> is_turned;
};

/// `built` has them all free. `extent` is the target's; `knows_size` is false where the rig file gives none
/// to doubt.
Causes weigh_causes(const Rig& rig, const TargetProblem& built, const Vector2& extent, bool knows_size);

}  // namespace rigfuse
