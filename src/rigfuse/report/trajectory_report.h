#pragma once

#include <string>

#include "rigfuse/odometry/trajectory_estimate.h"

namespace rigfuse {

/// A few lines for a terminal, without the warnings.
std::string trajectory_summary(const TrajectoryEstimate& estimate);

/// Everything but the poses. Times are seconds on the reference's clock.
std::string trajectory_json(const TrajectoryEstimate& estimate);

/// A page with the path from above, its loops and its weak stretches.
std::string trajectory_report(const TrajectoryEstimate& estimate);

}  // namespace rigfuse
