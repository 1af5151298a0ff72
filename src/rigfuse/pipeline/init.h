#pragma once

#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// Writes a rig file for what `input` holds, and returns the rig. Throws if `file` exists.
Rig init_rig(const std::filesystem::path& input, const std::filesystem::path& file);

}  // namespace rigfuse
