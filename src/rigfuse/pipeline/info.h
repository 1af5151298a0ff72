#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/base/warning.h"

namespace rigfuse {

enum class InfoStyle : uint8_t { text, json };

struct FileDescription {
  std::string text;
  std::vector<Warning> warnings;
};

/// What a file or a recording holds, for any kind that rigfuse reads.
FileDescription describe_file(const std::filesystem::path& path, InfoStyle style,
                              const Progress& progress = {});

}  // namespace rigfuse
