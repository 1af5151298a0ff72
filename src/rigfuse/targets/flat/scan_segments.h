#pragma once

#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/detect/sighting.h"
#include "rigfuse/rig/target.h"

namespace rigfuse {

/// Straight runs of a 2D scan, in the plane z = 0, that could cross a flat target. Likeliest first.
std::vector<Sighting> find_board_segments(std::vector<Ray> rays, const Target& board);

}  // namespace rigfuse
