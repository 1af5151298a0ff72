#pragma once

#include <string_view>
#include <vector>

#include "rigfuse/io/calibration/intrinsics_file.h"

namespace rigfuse {

bool is_colmap_cameras(std::string_view text);

/// From cameras.txt. Each is named by its id.
std::vector<NamedLens> parse_colmap_cameras(std::string_view text);

}  // namespace rigfuse
