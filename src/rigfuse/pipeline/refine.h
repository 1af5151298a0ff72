#pragma once

#include "rigfuse/io/rig_data.h"
#include "rigfuse/refine/options.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Improves the rig's poses from ordinary scenes. A sensor keeps its pose unless the result is clearly better
/// on scenes that were not fitted.
Calibration refine(const Rig& rig, const RefineOptions& options = {});
Calibration refine(const Rig& rig, const RigData& data, const RefineOptions& options = {});

/// Gives a sensor the pose of a file of point pairs. Without a name, it is the only one that could be meant.
void start_from_pairs(Rig& rig, const std::string& sensor, const std::filesystem::path& file);

}  // namespace rigfuse
