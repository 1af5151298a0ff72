#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

struct PosedNumbering {
  const Numbering* numbering;
  Pose camera_from_target;
};

/// Every pose that each numbering allows, for a target `scale` times its stated size.
std::vector<PosedNumbering> posed_numberings(const Finding& frame, const Camera& camera, double scale);

/// What a camera's own points say, before any other sensor is asked. All by shot.
struct CameraStart {
  /// The given one, unless that is so wrong that it would misplace the targets too far to match them.
  Intrinsics lens;
  Sightings sightings;
  /// Why the points are not to be used; empty where they are.
  std::vector<std::string> rejections;
};

/// In pixels, with each image at its own best pose: what the worse images have. 0 without corners.
double corner_error(const Intrinsics& lens, const std::vector<TargetFrame>& frames);

CameraStart start_camera(const Intrinsics& given, const std::vector<TargetFrame>& frames);

}  // namespace rigfuse
