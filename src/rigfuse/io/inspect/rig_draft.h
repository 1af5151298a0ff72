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

/// Whether `path` is something to draft a rig from, as opposed to a rig file.
bool is_recording(const std::filesystem::path& path);

}  // namespace rigfuse
