#pragma once

#include <vector>

#include "rigfuse/base/warning.h"

namespace rigfuse {

struct FusionSummary {
  struct CameraCount {
    size_t in_view = 0;
    size_t colored = 0;
  };
  size_t scans = 0;
  size_t points = 0;
  /// In the order of the rig's cameras.
  std::vector<CameraCount> cameras;
  std::vector<Warning> warnings;
};

}  // namespace rigfuse
