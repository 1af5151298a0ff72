#pragma once

#include <string_view>

#include <memory>

#include "rigfuse/io/cloud/cloud_encoder.h"
#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// The scalar properties of the `vertex` element, from ascii or either byte order.
PointCloud parse_ply(std::string_view bytes, CloudReading& reading);

/// Binary little-endian. PLY has no 64-bit integers, so those become doubles.
std::unique_ptr<CloudEncoder> ply_encoder();

}  // namespace rigfuse
