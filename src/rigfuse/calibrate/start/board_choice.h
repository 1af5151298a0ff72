#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// Where a camera's images show several patterns, drops one that stays in the same place while others move: a
/// poster or a screen.
std::vector<TargetFrame> without_posters(std::vector<TargetFrame> frames);

/// The frame with that of its patterns first which the camera has nearest to `expected`.
TargetFrame with_pattern_at(TargetFrame frame, const Camera& camera, const Vector3& expected);

}  // namespace rigfuse
