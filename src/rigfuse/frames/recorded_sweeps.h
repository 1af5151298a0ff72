#pragma once

#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// Gives a `sweep` to each sensor whose recording shows where its scans are stamped, if files of them would
/// not.
Rig with_recorded_sweeps(Rig rig, const FrameSources& sources);

}  // namespace rigfuse
