#pragma once

#include "rigfuse/live/shot_list.h"
#include "rigfuse/pipeline/calibrate.h"

namespace rigfuse {

/// The shots' frames go by their names alone, so the result is that of the run that `save_run` writes.
Calibration calibrate_shots(const Rig& rig, const ShotList& shots, const CalibrateOptions& options = {});

/// Writes into a new folder of `runs`, named by the date and time, and returns it: the shots as they were
/// recorded, input.yaml for them, detections.json, and what `save_calibration` writes.
std::filesystem::path save_run(const Rig& rig, const ShotList& shots, const Calibration& calibration,
                               const std::filesystem::path& runs, const Progress& progress = {});

}  // namespace rigfuse
