#pragma once

#include "rigfuse/fuse/coloring.h"
#include "rigfuse/pipeline/fusion_frames.h"

namespace rigfuse {

struct FusionOptions {
  FrameOptions frames;
  PointLimits limits;
  ColoringOptions coloring;
  /// Leaves out what no camera sees.
  bool drop_unseen = false;
};

struct FusionSummary {
  struct CameraCount {
    size_t in_view = 0;
    size_t colored = 0;
  };
  size_t scans = 0;
  size_t points = 0;
  /// In the order of the rig's cameras.
  std::vector<CameraCount> cameras;
  std::vector<Warning> warnings;

  void add(const FusionFrame& frame, const ScanColors& colors);
};

/// Takes a scan with the fields red, green, blue and camera. Called from any thread.
using ColoredScanSink = std::function<void(size_t sensor, const FrameInfo& frame, PointCloud cloud)>;

FusionSummary colorize(const Rig& rig, const RigData& data, const FusionOptions& options,
                       const ColoredScanSink& sink);

/// Writes `folder`/<ranging sensor>/<scan's stem>.<format>, where the format is ply, pcd or las.
FusionSummary colorize(const Rig& rig, const std::filesystem::path& folder, const std::string& format = "ply",
                       const FusionOptions& options = {});

/// Throws if `folder` holds frames of the rig: new files there would replace them, or be read as more of
/// them.
void check_not_input(const RigData& data, const std::filesystem::path& folder);

}  // namespace rigfuse
