#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/intrinsics/lens_model.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

struct IntrinsicsOptions {
  LensOptions lens;
  bool keep_previews = true;
  Progress progress;
};

/// Finds the lenses of the rig's cameras, and their poses to each other where they share shots. The result's
/// rig has the cameras alone; its `whole_rig` has the other sensors too.
Calibration calibrate_intrinsics(const Rig& rig, const IntrinsicsOptions& options = {});
/// `sources` is by camera.
Calibration calibrate_intrinsics(const Rig& rig, const FrameSources& sources,
                                 const IntrinsicsOptions& options = {});

}  // namespace rigfuse
