#pragma once

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/targets/flat/flat_search.h"

namespace rigfuse {

/// What one frame offers the solver: a camera's points, or the rays of a scan around the target.
struct FlatFrame {
  std::vector<Numbering> numberings;
  std::vector<Ray> rays;
};

/// By sensor and shot.
using FlatFrames = std::vector<std::vector<FlatFrame>>;

/// `targets` is by shot; they differ only in a triangle's code. Until `is_near`, a checkerboard's pattern is
/// left out: it can slip by a square, as plane and outline cannot.
TargetProblem build_flat_problem(const Rig& rig, const std::vector<Target>& targets, const FlatFrames& frames,
                                 const TargetGuess& guess, bool is_near);

/// The lens that a camera's points alone ask for, under wide priors around `given`.
Intrinsics fit_lens_to_corners(const Intrinsics& given, const std::vector<FlatFrame>& frames);

}  // namespace rigfuse
