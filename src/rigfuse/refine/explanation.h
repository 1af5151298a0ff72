#pragma once

#include "rigfuse/refine/assessment.h"

namespace rigfuse {

/// What the scenes left open about the mount of this name.
std::vector<Warning> explain_mount(const std::string& name, const Assessment& found, bool wants_time);

std::string refinement_verdict(const Calibration& calibration);

}  // namespace rigfuse
