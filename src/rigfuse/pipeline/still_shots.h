#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

struct PickedShots {
  /// What the shots' frame numbers refer to.
  FrameSources sources;
  Shots shots;
};

/// The shots of a rig's frames. From a continuous recording, these are the moments when the board is still
/// and in a new place, each with one image per camera and the scans of that moment stacked.
PickedShots pick_shots(const Rig& rig, const FrameSources& sources, const Checkerboard& board,
                       const Progress& progress);

}  // namespace rigfuse
