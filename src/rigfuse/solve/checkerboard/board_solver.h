#pragma once

#include "rigfuse/solve/calibration.h"
#include "rigfuse/solve/checkerboard/board_problem.h"

namespace rigfuse {

struct SolveOptions {
  Method method = Method::joint;
  /// Frees the focal lengths, the centre and the distortion coefficients that the rig file lists.
  bool refine_intrinsics = false;
};

/// Solves for `calibration.rig` and `calibration.board`, and fills in the sensors' results, the outcome of
/// each view that was offered, and what is wrong with the lenses or the board's size.
void solve_checkerboard(const BoardFrames& frames, BoardGuess guess, const SolveOptions& options,
                        Calibration& calibration);

}  // namespace rigfuse
