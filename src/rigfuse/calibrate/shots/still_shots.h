#pragma once

#include "rigfuse/calibrate/shots/shot_frames.h"
#include "rigfuse/detect/sighting.h"

namespace rigfuse {

/// Where a sensor may see the target in one of its frames.
using TargetLook = std::function<std::vector<Sighting>(size_t sensor, size_t frame)>;

/// The shots of a rig's frames. From a continuous recording, these are the moments when the target is still
/// and in a new place, each with one image per camera and the scans of that moment stacked. Without `look`,
/// they are frames from all over it.
ShotFrames pick_shots(const Rig& rig, const FrameSources& sources, const TargetLook& look, double target_size,
                      const Progress& progress);

}  // namespace rigfuse
