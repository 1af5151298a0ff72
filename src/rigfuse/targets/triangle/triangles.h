#pragma once

#include "rigfuse/detect/finding.h"
#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/rig/target.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// The coded triangles of this size in a scan's intensity. Each finding has one sighting.
std::vector<Finding> find_triangles(std::vector<Ray> rays, const CodedTriangle& triangle);

/// Those in an image. Each finding has the apex and the eight points of the base.
std::vector<Finding> find_triangles(const Image& image, const Camera& camera, const CodedTriangle& triangle);

}  // namespace rigfuse
