#pragma once

#include <filesystem>
#include <vector>

namespace rigfuse {

/// The files and folders that match, in no order. Hidden ones do not, which leaves out those that macOS adds.
std::vector<std::filesystem::path> expand_glob(const std::filesystem::path& pattern);

/// One file, the files of a folder, or those that a glob matches, in natural order.
std::vector<std::filesystem::path> files_named_by(const std::filesystem::path& path);

}  // namespace rigfuse
