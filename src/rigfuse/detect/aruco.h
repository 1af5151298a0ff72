#pragma once

#include <string>

#include "rigfuse/geometry/pose.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

struct FoundMarker {
  int id = 0;
  /// Clockwise from its top left, to about a pixel.
  std::array<Vector2, 4> corners;
};

/// `dictionary` is such as "5x5_100" or "apriltag_36h11". Throws if there is no such one.
std::vector<FoundMarker> find_markers(const Image& image, const std::string& dictionary);

/// A pixel per cell, with the black border.
Image marker_cells(const std::string& dictionary, int id);

}  // namespace rigfuse
