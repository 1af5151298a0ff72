#pragma once

#include <filesystem>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// reference_from_sensor, from rows of x y z in the reference's frame followed by u v in a camera's image, or
/// by x y z in a ranging sensor's frame. Throws if the rows are too few, lie on a line, or contradict each
/// other.
Pose pose_from_pairs(const Sensor& sensor, const std::vector<std::vector<double>>& rows);

std::vector<std::vector<double>> read_pairs(const std::filesystem::path& file);

}  // namespace rigfuse
