#pragma once

#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

/// Moves each corner to the point about which the board looks the same after half a turn, and drops those
/// that have none. Blur, gamma and ink that spreads all keep that symmetry, so they do not bias the result.
/// Only the image within `widest_band` squares of the edges is used.
CornerGrid refine_corners(const cv::Mat& grey, CornerGrid grid, double widest_band = 0.35);

}  // namespace rigfuse
