#pragma once

#include "rigfuse/fuse/color/visibility.h"

namespace rigfuse {

/// A gain per photo and channel under which the photos agree on the points that they share. Their geometric
/// mean is 1. `views` is by photo and scan.
std::vector<Eigen::Array3f> exposure_gains(const std::vector<std::vector<ScanView>>& views);

}  // namespace rigfuse
