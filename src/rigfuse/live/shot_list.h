#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// A shot that a user can inspect and remove.
struct ListedShot {
  struct Frame {
    /// Null where the sensor has none.
    std::shared_ptr<const FrameSource> source;
    size_t frame = 0;
  };

  std::string name;
  /// By sensor.
  std::vector<Frame> frames;
};

using ShotList = std::vector<ListedShot>;

std::string shot_name(size_t number);

/// Those that `calibrate` would take from the rig's recording; without a target, some frames from all over
/// it.
ShotList list_shots(const Rig& rig, const Progress& progress = {});

/// The shots' frames, named after the shots and without their times. They have the corrections of `rig`,
/// whichever they were taken with.
FrameSources sources_of_shots(const Rig& rig, const ShotList& shots);

}  // namespace rigfuse
