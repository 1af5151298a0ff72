#pragma once

#include <filesystem>

namespace rigfuse {

class YamlValue;

/// A path in a rig file that stands in `folder`. It may begin with ~/ and have Windows's backslashes.
std::filesystem::path parse_path(const YamlValue& value, const std::filesystem::path& folder);

}  // namespace rigfuse
