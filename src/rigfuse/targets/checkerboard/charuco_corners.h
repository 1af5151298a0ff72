#pragma once

#include <optional>

#include "rigfuse/sensor/image.h"
#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

/// The corners of as much of a board with markers as is in view. The markers tell whether it has OpenCV's
/// older or newer layout, and which way round its rows and columns are.
std::optional<CornerGrid> find_charuco_corners(const Image& image, const Checkerboard& board);

}  // namespace rigfuse
