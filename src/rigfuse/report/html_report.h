#pragma once

#include <string>

#include "rigfuse/solve/calibration.h"

namespace rigfuse {

/// One page with no scripts and no links to other files.
std::string html_report(const Calibration& calibration);

}  // namespace rigfuse
