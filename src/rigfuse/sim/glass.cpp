#include "rigfuse/sim/glass.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {

GlassPane::Ray GlassPane::refract(const Vector3& direction) const {
  const Vector3 center = (distance - radius) * Vector3(0, -std::sin(tilt), std::cos(tilt));
  Ray ray{Vector3::Zero(), direction};
  for (const auto& [shell, ratio] :
       {std::pair(radius, 1 / refractive_index), std::pair(radius + thickness, refractive_index)}) {
    const Vector3 from_center = ray.origin - center;
    const double along = from_center.dot(ray.direction);
    ray.origin +=
        (std::sqrt(squared(along) - from_center.squaredNorm() + squared(shell)) - along) * ray.direction;
    const Vector3 normal = (ray.origin - center) / shell;
    const Vector3 sideways = ratio * (ray.direction - ray.direction.dot(normal) * normal);
    ray.direction = sideways + std::sqrt(std::max(1 - sideways.squaredNorm(), 0.0)) * normal;
  }
  return ray;
}

}  // namespace rigfuse
