#pragma once

#include <optional>

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// Whole pixels. In a panorama it may run past the right edge, and goes on at the left.
struct ImageRegion {
  int left = 0;
  int top = 0;
  int width = 0;
  int height = 0;
};

/// The smallest region that shows those of the points that are in view, and `margin` more pixels all round.
std::optional<ImageRegion> region_of_points(const Camera& camera, const std::vector<Vector3>& in_camera,
                                            int margin);

/// The same for a solid box around its frame's origin.
std::optional<ImageRegion> region_of_box(const Camera& camera, const Pose& camera_from_box,
                                         const Vector3& size, int margin);

Image cut_out(const Image& image, const ImageRegion& region);

}  // namespace rigfuse
