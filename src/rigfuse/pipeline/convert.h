#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// Writes a folder of frames per sensor, their times and a rig file for them. The points are corrected, so
/// that file has no corrections. Damaged frames are named and skipped.
std::vector<Warning> convert(const Rig& rig, const std::filesystem::path& folder,
                             const Progress& progress = {});

}  // namespace rigfuse
