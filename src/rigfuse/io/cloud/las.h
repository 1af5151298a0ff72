#pragma once

#include <memory>
#include <string_view>

#include "rigfuse/io/cloud/cloud_encoder.h"

namespace rigfuse {

/// LAS 1.0 to 1.4, point formats 0 to 10, with the extra bytes that it describes. Coordinates become doubles.
PointCloud parse_las(std::string_view bytes);

/// LAS 1.4 with point format 7, in steps of 0.1 mm. Fields that LAS lacks become extra bytes. A point without
/// a position is marked as withheld.
std::unique_ptr<CloudEncoder> las_encoder();

}  // namespace rigfuse
