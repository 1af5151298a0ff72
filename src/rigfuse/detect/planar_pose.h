#pragma once

#include <vector>

#include "rigfuse/detect/sighting.h"
#include "rigfuse/sensor/camera.h"

namespace rigfuse {

/// A known point and where a camera sees it.
struct PointPixel {
  Vector3 point;
  Vector2 pixel;
};

/// The poses of a flat target from points in its plane z = 0, best first: one, or two where the target is too
/// small to show which way it tilts. None if the lens model does not reach the pixels.
std::vector<Sighting> sight_planar_target(const Camera& camera, const std::vector<PointPixel>& matches);

/// The up to four poses that three points allow.
std::vector<Pose> poses_from_three(const std::array<Vector3, 3>& points, const std::array<Vector3, 3>& rays);

struct PixelFit {
  Pose camera_from_points;
  double rms_px = 0;
};

/// Least squares in pixels, from a start that is near.
PixelFit fit_pose_to_pixels(const Camera& camera, const std::vector<PointPixel>& matches,
                            Pose camera_from_points);

}  // namespace rigfuse
