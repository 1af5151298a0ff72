#pragma once

#include <vector>

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// From blue at 0 through green and yellow to red at 1.
Rgb color_ramp(double value);

struct OverlayPoint {
  Vector2 pixel;
  double depth = 0;
  /// Its place on the colour ramp.
  double value = 0;
};

/// Draws squares of `size` pixels, the nearest on top. `image` is 8-bit RGB.
void draw_points(Image& image, std::vector<OverlayPoint> points, int size);

/// Sets each value from its depth: red for near and blue for far, over the depths that most points have.
void color_by_depth(std::vector<OverlayPoint>& points);

}  // namespace rigfuse
