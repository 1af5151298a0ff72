#pragma once

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Version 1. Per shot: the target's pose, and each camera's pixels.
std::string detections_json(const Calibration& calibration);

}  // namespace rigfuse
