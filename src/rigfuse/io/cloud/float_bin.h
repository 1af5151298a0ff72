#pragma once

#include <string_view>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// Bare floats: x y z intensity (KITTI), or those and the ring (nuScenes). The values tell which.
PointCloud parse_float_bin(std::string_view bytes);

}  // namespace rigfuse
