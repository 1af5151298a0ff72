#pragma once

#include <filesystem>

#include "rigfuse/sensor/intrinsics.h"

namespace rigfuse {

class YamlValue;

/// ROS camera_info YAML (the calibration file or an echoed message), the short form with K and D, or a file
/// that holds the rig file's inline form.
Intrinsics read_intrinsics(const std::filesystem::path& path);

/// The rig file's inline form.
Intrinsics parse_inline_intrinsics(const YamlValue& value);
std::string format_inline_intrinsics(const Intrinsics& lens, size_t indent);

}  // namespace rigfuse
