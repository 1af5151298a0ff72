#pragma once

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A windshield in front of a camera: a shell that is curved more one way than the other. In metres and
/// radians, in the camera's frame.
struct GlassPane {
  double distance = 0.05;
  /// From facing the camera: its top leans back over it, and it is turned as for a camera that looks aside.
  double tilt = radians(45);
  double turn = radians(25);
  /// Across and along its slope.
  Vector2 radii{0.8, 4};
  double thickness = 0.006;
  double refractive_index = 1.52;

  struct Ray {
    Vector3 origin;
    Vector3 direction;
  };
  /// Where the ray from the camera along a unit direction goes once it is through.
  [[nodiscard]] Ray refract(const Vector3& direction) const;
};

}  // namespace rigfuse
