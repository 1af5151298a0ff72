#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// What a sensor's uncertainty does to a point `distance` away, across the line of sight.
struct ErrorAtDistance {
  double distance = 0;
  double error = 0;
  /// In this camera; for a ranging sensor, in the rig's first camera.
  std::optional<double> pixels;
};

/// At 5, 20 and 50 m; none for a sensor whose pose was not estimated.
std::vector<ErrorAtDistance> errors_at_distances(const Calibration& calibration, size_t sensor);

/// Of a ranging sensor; empty if it has none.
std::string describe_corrections(const Sensor& sensor);

std::string_view name_of(ViewResult::Outcome outcome);
std::vector<std::string> loop_names(const Rig& rig, const LoopClosure& loop);
std::string describe_loop(const Rig& rig, const LoopClosure& loop);

/// The parameters of a calibrated lens with their sigmas, its valid angle, and the table of models.
std::string lens_summary(const Calibration& calibration, size_t sensor);

/// The table and the verdict, for a terminal.
std::string text_summary(const Calibration& calibration);

/// A line for each frame that was not used, with the stage at which it failed.
std::string unused_frames_text(const Calibration& calibration);

}  // namespace rigfuse
