#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/rig_data.h"

namespace rigfuse {

class WritingLosses;

/// Runs `read` for a frame and returns whether it succeeded, or lets its error end the work.
using FrameGuard = std::function<bool(size_t frame, const std::function<void()>& read)>;

/// Writes a folder of PCD or PNG files per sensor, their times, and the trajectory. Returns `rig` with those
/// as its data, and without the corrections that the sources have applied. Throws if `folder` is not empty.
/// If the work fails or is stopped, it leaves nothing.
Rig save_frames(Rig rig, const RigData& data, const std::filesystem::path& folder,
                const Progress& progress = {}, const FrameGuard& guard = {}, WritingLosses* losses = nullptr);

}  // namespace rigfuse
