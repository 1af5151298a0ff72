#pragma once

#include <vector>

#include "rigfuse/targets/checkerboard/corner_grid.h"
#include "rigfuse/targets/checkerboard/saddles.h"

namespace rigfuse {

/// Every checkerboard of 3 x 3 corners or more, at the size it really has. Each corner is predicted from its
/// neighbours alone, so no lens model is needed and the lines may bend.
std::vector<CornerGrid> grow_corner_grids(const SaddleMap& map);

}  // namespace rigfuse
