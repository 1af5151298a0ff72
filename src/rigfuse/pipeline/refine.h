#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/rig_data.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

struct RefineOptions {
  /// Also finds each sensor's clock offset, within 0.3 s. The rig must move, and have a trajectory.
  bool time_offset = false;
  /// Spread over the recording.
  size_t frames = 20;
  bool keep_previews = true;
  Progress progress;
};

/// Improves the rig's poses from ordinary scenes. A sensor keeps its pose unless the result is clearly better
/// on scenes that were not fitted.
Calibration refine(const Rig& rig, const RefineOptions& options = {});
Calibration refine(const Rig& rig, const RigData& data, const RefineOptions& options = {});

/// Gives a sensor the pose of a file of point pairs. Without a name, it is the only one that could be meant.
void start_from_pairs(Rig& rig, const std::string& sensor, const std::filesystem::path& file);

}  // namespace rigfuse
