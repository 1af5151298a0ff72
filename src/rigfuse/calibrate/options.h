#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

struct CalibrateOptions {
  Method method = Method::joint;
  /// Frees the focal lengths, the centre and the distortion coefficients that the rig file lists.
  bool refine_intrinsics = false;
  /// Keeps a small copy of each frame, for the pictures in the report.
  bool keep_previews = true;
  Progress progress;
  /// Frees the lenses and each LiDAR's range offset; also its range scale and its beams, where that helps on
  /// shots that are left out.
  bool refine_sensors = false;
};

}  // namespace rigfuse
