#pragma once

#include <filesystem>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Simulated data, and the truth behind it.
struct Recording {
  /// As a user would write it.
  Rig rig;
  FrameSources sources;
  /// The same with the true poses, lenses and target.
  Rig truth;
};

/// Writes a folder of frames per sensor, rig.yaml and truth.yaml. Throws if the folder holds another rig
/// file.
void save_recording(const Recording& recording, const std::filesystem::path& folder,
                    const Progress& progress = {});

}  // namespace rigfuse
