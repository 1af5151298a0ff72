#pragma once

#include <string_view>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// NumPy's format, versions 1 to 3: an array whose last or first axis holds a point's numbers, or a
/// structured one. The points come in C order, however they are stored.
PointCloud parse_npy_cloud(std::string_view bytes, CloudReading& reading);

}  // namespace rigfuse
