#pragma once

#include <string_view>

#include "rigfuse/io/cloud/cloud_reading.h"

namespace rigfuse {

/// By ScalarType.
constexpr std::string_view kPcdTypeLetters = "IUIUIUIUFF";

/// PCL's format: ascii, binary or binary_compressed. A field with a COUNT above 1 becomes name_0, name_1, ...
/// Coordinates in ascii become doubles if floats would lose their digits.
PointCloud parse_pcd(std::string_view bytes, CloudReading& reading);

}  // namespace rigfuse
