#pragma once

#include "rigfuse/detect/sighting.h"
#include "rigfuse/detect/target_returns.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct BallSearch {
  double radius = 0;
  /// Fits the radius too, within about 1.5 times either way. One scan line cannot.
  bool measures_radius = false;
  /// For scanners that cannot tell.
  std::optional<BallSide> side;
};

struct ScanBall {
  Sighting sighting;
  double radius = 0;
};

/// What could be the ball in a whole scan: 2D, a few layers, or dense. Likeliest first.
std::vector<ScanBall> find_balls(const std::vector<Ray>& rays, const BallSearch& search);

/// The returns from a ball that is expected within a third of its radius of `center`.
TargetLookup look_up_ball(const std::vector<Ray>& rays, const Vector3& center, double radius);

/// The sigma of a centre's height over a 2D scan, given that of the radius of its circle.
double height_sigma(double height, double radius, double circle_sigma);

}  // namespace rigfuse
