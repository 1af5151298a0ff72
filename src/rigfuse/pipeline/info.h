#pragma once

#include <filesystem>
#include <string>

namespace rigfuse {

enum class InfoStyle : uint8_t { text, json };

/// What a cloud or an image holds.
std::string describe_file(const std::filesystem::path& path, InfoStyle style);

}  // namespace rigfuse
