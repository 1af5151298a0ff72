#pragma once

#include <filesystem>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

constexpr int kRigFileVersion = 1;

/// Reads the intrinsics files that it names too, but none of the sensors' data.
Rig read_rig(const std::filesystem::path& path);

/// Paths are written relative to `path`, and intrinsics inline.
void write_rig(const Rig& rig, const std::filesystem::path& path);

}  // namespace rigfuse
