#pragma once

#include <filesystem>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/io/rig_data.h"

namespace rigfuse {

/// Simulated data, and the truth behind it.
struct Recording : RigData {
  /// As a user would write it.
  Rig rig;
  /// The same with the true poses, lenses, corrections and target.
  Rig truth;
  /// Otherwise only the saved truth names it.
  bool rig_has_trajectory = true;
};

/// Frames are made once and held, or made whenever they are asked for, so that memory does not grow with
/// them.
enum class SimulatedFrames : uint8_t { held, on_demand };

/// Makes every frame now, and keeps it in place of its source.
void hold_frames(Recording& recording);

/// Writes a folder of frames per sensor, rig.yaml, truth.yaml and any trajectory. Throws if the folder holds
/// another rig file.
void save_recording(const Recording& recording, const std::filesystem::path& folder,
                    const Progress& progress = {});

}  // namespace rigfuse
