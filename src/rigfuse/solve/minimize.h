#pragma once

#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// Lets each observation estimate its noise at the problem's present state.
void adapt_observations(Problem& problem);

/// From best to worst.
enum class FitStatus : uint8_t {
  converged,
  /// Its last step still moved the answer by a sigma or more.
  out_of_steps,
  /// The cost had no value, or no step could be solved for. The problem's state means nothing.
  failed
};

/// Runs Ceres on the whole problem, with its noise as it stands, and leaves the result in it.
FitStatus minimize(Problem& problem, int most_iterations);

}  // namespace rigfuse
