#pragma once

#include <vector>

#include "rigfuse/solve/linear_model.h"
#include "rigfuse/solve/minimize.h"

namespace rigfuse {

/// How a view differs from what the other sensors and the other shots predict for it.
struct HeldOutView {
  /// A shift and a turn in the target's frame; zero along what the view does not show.
  Vector6 miss = Vector6::Zero();
  /// Its squared size in sigmas, on up to six degrees of freedom.
  double chi_squared = 0;
};

/// By placement and view.
std::vector<std::vector<HeldOutView>> hold_out_views(const Problem& problem, const LinearModel& model,
                                                     const LinearModel::Solution& solution);

/// Lets the observations adapt, minimises, and estimates the shot noise and the outliers, `rounds` times
/// over.
FitStatus settle(Problem& problem, int rounds);

}  // namespace rigfuse
