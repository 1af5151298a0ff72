#pragma once

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A windshield in front of a camera: part of a hollow sphere. In metres and radians, in the camera's frame.
struct GlassPane {
  double distance = 0.03;
  /// From facing the camera, with its top leaning back over it.
  double tilt = radians(55);
  double radius = 0.8;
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
