#pragma once

#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// Lets each observation estimate its noise at the problem's present state.
void adapt_observations(Problem& problem);

/// Runs Ceres on the whole problem, with its noise as it stands, and leaves the result in it.
void minimize(Problem& problem, int most_iterations);

}  // namespace rigfuse
