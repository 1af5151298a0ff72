#pragma once

#include <filesystem>

#include "rigfuse/calibrate/options.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Finds the poses of the rig's sensors from shots of its target. Bad input throws; data that does not
/// determine the answer gives a Calibration that says so.
/// A rig with no target is calibrated from its motion and its scenes, clock offsets included.
Calibration calibrate(const Rig& rig, const CalibrateOptions& options = {});
Calibration calibrate(const Rig& rig, const FrameSources& sources, const CalibrateOptions& options = {});

/// Throws if saving into `folder` would overwrite one of the rig's files, or if the folder cannot be made.
void prepare_output_folder(const Rig& rig, const std::filesystem::path& folder);

/// Writes result.json, report.html and, if the answer is determined, rig.yaml. Another rig.yaml that is there
/// becomes rig.previous.yaml, or rig.previous.2.yaml and so on, even if there is no new one: nobody must take
/// it for this run's. The same goes for rig.corrected.yaml, which is written where there is a corrected fit.
void save_calibration(const Calibration& calibration, const std::filesystem::path& folder);

/// The same, with a warning for each file that got such a name.
std::vector<Warning> save_calibration_with_notes(const Calibration& calibration,
                                                 const std::filesystem::path& folder);

}  // namespace rigfuse
