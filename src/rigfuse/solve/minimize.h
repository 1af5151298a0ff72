#pragma once

#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// Runs Ceres on the whole problem, with its noise as it stands, and leaves the result in it.
void minimize(Problem& problem, int most_iterations);

}  // namespace rigfuse
