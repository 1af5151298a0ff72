#pragma once

#include "rigfuse/intrinsics/rig_difference.h"

namespace rigfuse {

std::string comparison_text(const std::vector<SensorDifference>& differences);
std::string comparison_json(const std::vector<SensorDifference>& differences);
std::string comparison_html(const std::vector<SensorDifference>& differences);

}  // namespace rigfuse
