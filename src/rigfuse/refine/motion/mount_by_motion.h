#pragma once

#include <fmt/format.h>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/refine/motion/mount_fit.h"

namespace rigfuse {

/// The LiDAR that all other sensors are placed against: the reference.
struct Anchor {
  ScanFeed& scans;
  /// world_from_anchor.
  const Trajectory& path;
  /// Its scans' mean range.
  double scale = 0;
};

inline MountFit too_little_motion(const Sensor& sensor, const Anchor& anchor) {
  // That is some twenty key frames.
  return refused_mount(sensor, WarningCode::weak_scene, "the rig moves too little while it records",
                       fmt::format("Record at least {:.0f} m of way with some turns, on one clock with the "
                                   "reference; or add a 'target', or a rough pose",
                                   2 * anchor.scale));
}

/// Finds a sensor's pose and clock offset from nothing, by the motion that it shares with the anchor and the
/// surfaces that both see.
MountFit camera_mount(const Rig& rig, const FrameSources& sources, size_t camera, const Anchor& anchor,
                      bool frees_lens);
MountFit lidar_mount(const Rig& rig, const FrameSources& sources, size_t lidar, const Anchor& anchor);

}  // namespace rigfuse
