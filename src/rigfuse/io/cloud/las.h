#pragma once

#include <string_view>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// LAS 1.0 to 1.4 or LAZ, point formats 0 to 10, with the extra bytes that it describes. Coordinates become
/// doubles, and the scan angle degrees.
PointCloud parse_las(std::string_view bytes, CloudReading& reading);

}  // namespace rigfuse
