#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/odometry/track.h"

namespace rigfuse {

/// Moves all knots until the scans agree on the planes that they share. A long recording is taken a few
/// hundred scans at a time, each part against the earlier scans of the same places. Returns the sigma of the
/// points' distances from their planes.
double adjust_track(Track& track, const MotionGuides& guides, const Progress& progress,
                    size_t scans_per_part = 600);

}  // namespace rigfuse
