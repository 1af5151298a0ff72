#pragma once

#include <string_view>

#include "rigfuse/base/file.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// The scalar properties of the `vertex` element, from ascii or either byte order.
PointCloud parse_ply(std::string_view bytes);

/// Binary little-endian. PLY has no 64-bit integers, so those become doubles.
void write_ply(PointCloud cloud, AtomicFile& file);

}  // namespace rigfuse
