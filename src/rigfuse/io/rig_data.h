#pragma once

#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/io/frame_source.h"

namespace rigfuse {

/// What a rig recorded.
struct RigData {
  FrameSources sources;
  /// world_from_reference, on the reference's clock.
  std::optional<Trajectory> trajectory;
  /// Where the frames or the poses have no times: world_from_reference for each frame of the reference.
  std::vector<Pose> frame_poses;
  /// About the trajectory.
  std::vector<Warning> warnings;

  /// With those of the sources.
  [[nodiscard]] std::vector<Warning> all_warnings() const;
};

RigData open_rig_data(const Rig& rig);

}  // namespace rigfuse
