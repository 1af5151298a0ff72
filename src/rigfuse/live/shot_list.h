#pragma once

#include "rigfuse/pipeline/calibrate.h"

namespace rigfuse {

/// A shot that a user can inspect and remove.
struct ListedShot {
  struct Frame {
    /// Null where the sensor has none.
    std::shared_ptr<const FrameSource> source;
    size_t frame = 0;
  };

  std::string name;
  /// By sensor.
  std::vector<Frame> frames;
};

using ShotList = std::vector<ListedShot>;

std::string shot_name(size_t number);

/// Those that `calibrate` would take from the rig's recording; without a target, some frames from all over
/// it.
ShotList list_shots(const Rig& rig, const Progress& progress = {});

/// The shots' frames go by their names alone, so the result is that of the run that `save_run` writes.
Calibration calibrate_shots(const Rig& rig, const ShotList& shots, const CalibrateOptions& options = {});

/// Writes into a new folder of `runs`, named by the date and time, and returns it: the shots, input.yaml for
/// them, detections.json, and what `save_calibration` writes.
std::filesystem::path save_run(const Rig& rig, const ShotList& shots, const Calibration& calibration,
                               const std::filesystem::path& runs, const Progress& progress = {});

/// Version 1. Per shot: the target's pose, and each camera's pixels.
std::string detections_json(const Calibration& calibration);

}  // namespace rigfuse
