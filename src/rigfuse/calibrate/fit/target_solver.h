#pragma once

#include <functional>

#include "rigfuse/calibrate/fit/target_problem.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

struct SolveOptions {
  Method method = Method::joint;
  /// Frees the focal lengths, the centre and the distortion coefficients that the rig file lists.
  bool refine_intrinsics = false;
};

/// Builds a target's problem around a guess. `is_near`: the guess comes from a solve, so it is within
/// millimetres.
using ProblemBuilder = std::function<TargetProblem(const TargetGuess& guess, bool is_near)>;

/// Solves for `calibration.rig` and `calibration.target`, and fills in the sensors' results, the outcome of
/// each view that was offered, what is wrong with the lenses or the target's size, and the diagnosis.
void solve_target(const ProblemBuilder& build, TargetGuess guess, const SolveOptions& options,
                  Calibration& calibration);

}  // namespace rigfuse
