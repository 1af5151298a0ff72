#pragma once

#include "rigfuse/fuse/stereo.h"
#include "rigfuse/fuse/stereo_summary.h"
#include "rigfuse/pipeline/colorize.h"

namespace rigfuse {

struct StereoOptions {
  /// The cameras' names. By default the rig's first two, in the order in which they stand.
  std::string left;
  std::string right;
  MatchingOptions matching;
  /// Levels per metre of the 16-bit depth images.
  double depth_scale = 256;
  Progress progress;
};

/// Writes, per pair and under the left image's stem, .left.png, .right.png, .disparity.pfm, .depth.png and a
/// coloured .ply in the left camera's frame; and stereo.json with the rectified lenses and the summary.
StereoSummary compute_stereo(const Rig& rig, const std::filesystem::path& folder,
                             const StereoOptions& options = {});

}  // namespace rigfuse
