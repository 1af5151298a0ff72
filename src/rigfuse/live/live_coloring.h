#pragma once

#include <atomic>

#include "rigfuse/fuse/map/voxel_map.h"
#include "rigfuse/live/live_rig.h"

namespace rigfuse {

struct LiveSummary {
  /// By sensor.
  std::vector<size_t> received;
  size_t colored = 0;
  /// Under overload.
  size_t dropped = 0;
  /// Of the last scans: the seconds from their last input until they had been handed on.
  std::deque<double> delays;
  std::vector<Warning> warnings;
};

/// Takes a scan with the fields red, green, blue and camera.
using LiveScanSink = std::function<void(const LiveFrame& frame, PointCloud cloud)>;

/// Colours scans as they arrive, and adds them to `map` if that is not null, until `should_stop` or the end
/// of a replay. A camera that falls silent is done without until it comes back.
LiveSummary color_live(const LiveRig& live, const ColoringOptions& options, const LiveScanSink& sink,
                       VoxelMap* map, const std::function<bool()>& should_stop);

}  // namespace rigfuse
