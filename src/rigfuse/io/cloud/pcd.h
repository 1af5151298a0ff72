#pragma once

#include <string_view>

#include "rigfuse/base/file.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// PCL's format: ascii, binary or binary_compressed. A field with a COUNT above 1 becomes name_0, name_1, ...
PointCloud parse_pcd(std::string_view bytes);

/// Binary. The fields red, green and blue are also written packed into `rgb`, which is where PCL looks.
void write_pcd(PointCloud cloud, AtomicFile& file);

}  // namespace rigfuse
