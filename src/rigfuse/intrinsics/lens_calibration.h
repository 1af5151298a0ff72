#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/intrinsics/lens_model.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// The whole flow: find the boards, fit each lens, join the cameras, judge. `sources` is by camera of `rig`.
Calibration calibrate_lenses(const Rig& rig, const FrameSources& sources, const LensOptions& options,
                             bool keep_previews, const Progress& progress);

}  // namespace rigfuse
