#pragma once

#include "rigfuse/refine/rig_check.h"
#include "rigfuse/refine/scenes.h"

namespace rigfuse {

/// Whether each mount still fits. Those that do then serve for the ones after them.
RigCheck judge_mounts(const Rig& rig, Scenes& scenes);

}  // namespace rigfuse
