#pragma once

#include <string_view>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// Bare floats or doubles. The values tell how many a point has, unless the sensor's entry does. Any layout
/// but KITTI's (x y z intensity) and nuScenes' (and the ring) is shown.
PointCloud parse_float_bin(std::string_view bytes, CloudReading& reading);

}  // namespace rigfuse
