#pragma once

#include "rigfuse/refine/options.h"
#include "rigfuse/refine/scenes.h"

namespace rigfuse {

/// Finds each mount's pose in turn. `draw` makes the overlays, where the options ask for previews.
Calibration refine_rig(const Rig& rig, const RigData& data, const RefineOptions& options,
                       const DrawOverlay& draw);

}  // namespace rigfuse
