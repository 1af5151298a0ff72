#pragma once

#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/rig/target.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// The sub-pixel corners of those of the board's markers that are in the image.
std::vector<PointPixel> find_marker_corners(const Image& image, const Camera& camera,
                                            const MarkerBoard& board);

/// The board in a 3D scan, by its holes and its size: one sighting for each way round that it could be.
/// Likeliest first.
std::vector<Sighting> find_marker_board(const std::vector<Ray>& rays, const MarkerBoard& board);

}  // namespace rigfuse
