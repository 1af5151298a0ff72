#pragma once

#include <string>
#include "rigfuse/fuse/stereo.h"
#include "rigfuse/fuse/stereo_summary.h"

namespace rigfuse {

/// The rectified lenses and the summary.
std::string stereo_json(const Rectifier& rectifier, const StereoSummary& summary, double depth_scale);

}  // namespace rigfuse
