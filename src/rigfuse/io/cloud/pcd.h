#pragma once

#include <string_view>

#include <memory>

#include "rigfuse/io/cloud/cloud_encoder.h"

namespace rigfuse {

/// PCL's format: ascii, binary or binary_compressed. A field with a COUNT above 1 becomes name_0, name_1, ...
PointCloud parse_pcd(std::string_view bytes);

/// Binary. The fields red, green and blue are also written packed into `rgb`, which is where PCL looks.
std::unique_ptr<CloudEncoder> pcd_encoder();

}  // namespace rigfuse
