#pragma once

#include "rigfuse/frames/fusion_frames.h"
#include "rigfuse/frames/fusion_summary.h"
#include "rigfuse/fuse/color/coloring.h"

namespace rigfuse {

/// Called from any thread. It may take the source's cloud.
using ColoredScanWork = std::function<void(ScanFrame& source, const Scan& scan, const ScanColors& colors)>;

/// Colours every scan, hands it to `work`, and counts what was coloured.
FusionSummary color_frames(FusionFrames& frames, const std::string& stage, const ColoringOptions& options,
                           const ColoredScanWork& work);

/// The points that `keep` flags; with `drop_unseen`, only those of them that a camera sees.
PointCloud kept_points(const PointCloud& cloud, const ScanColors& colors, const std::vector<bool>& keep,
                       bool drop_unseen);

}  // namespace rigfuse
