#pragma once

#include <vector>

#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/detect/sighting.h"
#include "rigfuse/rig/target.h"

namespace rigfuse {

/// The most that the plate of `board` can measure: a little over its given size, or with room for a wide
/// border.
Vector2 largest_plate(const Checkerboard& board);

/// Flat patches in a 3D scan that could be `board`, which is landscape. Likeliest first.
std::vector<Sighting> find_board_patches(const std::vector<Ray>& rays, const Checkerboard& board);

/// The same for a 2D scan in the plane z = 0: straight runs that could cross the board.
std::vector<Sighting> find_board_segments(std::vector<Ray> rays, const Checkerboard& board);

}  // namespace rigfuse
