#pragma once

#include <filesystem>
#include <vector>

namespace rigfuse {

/// `values` are row by row from the top, and NaN where unknown.
void write_pfm(std::vector<float> values, int width, int height, const std::filesystem::path& path);

}  // namespace rigfuse
