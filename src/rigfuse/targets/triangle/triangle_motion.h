#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// On a rig that moves, each sensor sees a triangle at a moment of its own. This follows it into the sensor's
/// next or previous frame, and returns, by sensor and shot, its motion to the moment of the first sensor that
/// saw it; nothing for frames that are not close in time.
std::vector<std::vector<Pose>> align_triangles_in_time(const Rig& rig, const CodedTriangle& triangle,
                                                       const ShotFrames& shots, const TargetFrames& frames);

}  // namespace rigfuse
