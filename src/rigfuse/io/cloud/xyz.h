#pragma once

#include <string_view>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// XYZ or CSV text. Columns go by their names in a header; without one they are x y z, then the intensity
/// where there are four or five. All values are doubles, so UTM coordinates keep their millimetres.
PointCloud parse_xyz(std::string_view text);

}  // namespace rigfuse
