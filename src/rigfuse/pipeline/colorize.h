#pragma once

#include "rigfuse/frames/fusion_summary.h"
#include "rigfuse/frames/options.h"
#include "rigfuse/fuse/options.h"
#include "rigfuse/io/rig_data.h"

namespace rigfuse {

struct FusionOptions {
  FrameOptions frames;
  PointLimits limits;
  ColoringOptions coloring;
  /// Leaves out what no camera sees.
  bool drop_unseen = false;
};

/// Takes a scan with the fields red, green, blue and camera. Called from any thread.
using ColoredScanSink = std::function<void(size_t sensor, const FrameInfo& frame, PointCloud cloud)>;

FusionSummary colorize(const Rig& rig, const RigData& data, const FusionOptions& options,
                       const ColoredScanSink& sink);

/// Writes `folder`/<ranging sensor>/<scan's stem>.<format>, where the format is ply, pcd, las or laz. `rig`
/// must outlive it.
ColoredScanSink writing_to(const Rig& rig, const RigData& data, const std::filesystem::path& folder,
                           const std::string& format);

/// Reads the rig's own data, and writes so.
FusionSummary colorize(const Rig& rig, const std::filesystem::path& folder, const std::string& format = "ply",
                       const FusionOptions& options = {});

}  // namespace rigfuse
