#pragma once

#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

struct Rectangle {
  Vector2 center = Vector2::Zero();
  /// Of the long side, which is size.x().
  double angle = 0;
  Vector2 size = Vector2::Zero();
  /// The indices of the points within.
  std::vector<size_t> inside;
};

/// The rectangle that `points`, about `spacing` apart, fill best. Thin things that stick out, such as a pole
/// or an arm, are left outside.
Rectangle fit_filled_rectangle(const std::vector<Vector2>& points, double spacing);

}  // namespace rigfuse
