#pragma once

#include <vector>

#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/detect/sighting.h"
#include "rigfuse/rig/target.h"

namespace rigfuse {

/// Flat patches in a 3D scan that could be `board`, which is landscape. Likeliest first.
std::vector<Sighting> find_board_patches(const std::vector<Ray>& rays, const Checkerboard& board);

}  // namespace rigfuse
