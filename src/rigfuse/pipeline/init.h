#pragma once

#include "rigfuse/io/calibration/rig_file.h"

namespace rigfuse {

struct RigDraft {
  Rig rig;
  /// What the user may have to add, and what was left out.
  RigComments comments;
};

/// The rig of a bag, a packet capture, a KITTI folder, or a folder with a folder of frames per sensor. A rig
/// for calibrating leaves out what repeats another topic, and images without intrinsics where others have
/// them.
RigDraft draft_rig(const std::filesystem::path& input, bool every_topic = false);

/// A rig file, or the draft for a recording.
Rig open_rig(const std::filesystem::path& path, bool every_topic = false);

/// Writes the draft with its comments. Throws if `file` exists.
RigDraft init_rig(const std::filesystem::path& input, const std::filesystem::path& file);

}  // namespace rigfuse
