#pragma once

#include "rigfuse/base/progress.h"

namespace rigfuse {

struct RefineOptions {
  /// Also finds each sensor's clock offset, within 0.3 s. The rig must move, and have a trajectory.
  bool time_offset = false;
  /// Spread over the recording.
  size_t frames = 20;
  bool keep_previews = true;
  Progress progress;
};

}  // namespace rigfuse
