#pragma once

#include <string>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

constexpr int kResultVersion = 1;

/// The text of result.json.
std::string result_json(const Calibration& calibration);

}  // namespace rigfuse
