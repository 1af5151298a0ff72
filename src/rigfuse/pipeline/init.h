#pragma once

#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/inspect/rig_draft.h"

namespace rigfuse {

/// A rig file, or the draft for a recording.
Rig open_rig(const std::filesystem::path& path, bool every_topic = false);

/// Writes the draft with its comments. Throws if `file` exists.
RigDraft init_rig(const std::filesystem::path& input, const std::filesystem::path& file);

}  // namespace rigfuse
