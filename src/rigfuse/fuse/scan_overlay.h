#pragma once

#include "rigfuse/fuse/color/visibility.h"
#include "rigfuse/fuse/overlay.h"

namespace rigfuse {

struct ScanOverlay {
  std::vector<OverlayPoint> points;
  /// Where each is in the scan.
  std::vector<uint32_t> indices;
};

/// The points of a view that `keep` allows and the camera sees, with their depths.
ScanOverlay overlay_of(const Scan& scan, const Photo& photo, const ScanView& view,
                       const std::vector<bool>& keep, bool keep_hidden);

/// Sets each value from its level, over the range that most points have.
void color_by_level(std::vector<OverlayPoint>& points, std::vector<double> levels);

/// A 16-bit image of the nearest depth in each pixel, with `scale` levels per metre.
Image sparse_depth_image(const Image& like, const std::vector<OverlayPoint>& points, double scale);

}  // namespace rigfuse
