#pragma once

#include "rigfuse/pipeline/colorize.h"

namespace rigfuse {

struct ProjectOptions {
  FrameOptions frames;
  PointLimits limits;
  enum class Shade : uint8_t { depth, intensity } shade = Shade::depth;
  /// Also draws the points that the camera cannot see.
  bool keep_hidden = false;
  /// In pixels; by default it follows the size of the image.
  std::optional<int> dot_size;
  /// Levels per metre of the 16-bit depth images, if those are wanted. They hold z for an `opencv` lens and
  /// the distance for the others, and 0 where there is no point or it is too far to fit.
  std::optional<double> depth_scale;
};

/// Writes `folder`/<ranging sensor>/<camera>/<scan's stem>.png, and <scan's stem>.depth.png.
FusionSummary project_scans(const Rig& rig, const std::filesystem::path& folder,
                            const ProjectOptions& options = {});

}  // namespace rigfuse
