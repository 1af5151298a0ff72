#pragma once

#include <span>

#include "rigfuse/odometry/track.h"

namespace rigfuse {

/// Bends the path where it is least sure, until the loops close.
void close_loops(Track& track, std::span<const Loop> loops);

/// Moves the path into the world of `given`, and bends it towards that as far as the errors of the two allow.
/// Places that the loops tie stay together. Returns the RMS distance between the two, or nothing if they
/// share no time.
std::optional<double> fit_to_given(Track& track, std::span<const Loop> loops, const Trajectory& given);

}  // namespace rigfuse
