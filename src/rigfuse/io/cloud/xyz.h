#pragma once

#include <string_view>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// XYZ or CSV text. Columns go by the names and units in its header; without one, by their values. All values
/// are doubles, so UTM coordinates keep their millimetres.
PointCloud parse_xyz(std::string_view text, CloudReading& reading);

}  // namespace rigfuse
