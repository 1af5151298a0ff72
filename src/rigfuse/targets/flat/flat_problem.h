#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

/// Until `is_near`, the print of a target with an outline is left out: it can slip by a square, as plane and
/// outline cannot. After that, each scan is searched for it.
TargetProblem build_flat_problem(const Rig& rig, const FlatPattern& kind, const TargetFrames& frames,
                                 const TargetGuess& guess, bool is_near);

}  // namespace rigfuse
