#pragma once

#include "rigfuse/calibrate/shots/shot_frames.h"
#include "rigfuse/targets/flat/flat_problem.h"

namespace rigfuse {

/// On a rig that moves, each sensor sees a triangle at a moment of its own. This follows it into the sensor's
/// next or previous frame, and moves its sighting and its pixels to the moment of the first sensor that saw
/// it. Returns that motion by sensor and shot, for the scans' rays; nothing for other targets, or frames that
/// are not close in time.
std::vector<std::vector<Pose>> align_triangles_in_time(const ShotFrames& shots,
                                                       const Calibration& calibration,
                                                       std::vector<Sightings>& sightings, FlatFrames& frames);

void shift_rays(const Pose& shift, std::vector<Ray>& rays);

}  // namespace rigfuse
