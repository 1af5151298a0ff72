#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/inspect/rig_draft.h"

namespace rigfuse {

/// A rig file, or the draft for a recording.
Rig open_rig(const std::filesystem::path& path, bool every_topic = false);

/// The checkerboard that a few of the rig's images show. Its square is 0, so `calibrate` measures it with the
/// LiDARs. Empty if there is none, or if the frames cannot be read.
std::optional<Checkerboard> find_checkerboard(const Rig& rig);

/// Writes the draft with its comments, and with that board. Throws if `file` exists.
RigDraft init_rig(const std::filesystem::path& input, const std::filesystem::path& file,
                  const Progress& progress = {});

}  // namespace rigfuse
