#include "rigfuse/sim/glass.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {

GlassPane::Ray GlassPane::refract(const Vector3& direction) const {
  const Pose camera_from_pane =
      Pose{rotation_from_rpy({tilt, turn, 0})} * Pose{Matrix3::Identity(), {0, 0, distance}};
  const Pose pane_from_camera = camera_from_pane.inverse();
  Ray ray{pane_from_camera.translation, pane_from_camera.rotation * direction};
  for (const auto& [height, ratio] :
       {std::pair(0.0, 1 / refractive_index), std::pair(thickness, refractive_index)}) {
    // Each face is an ellipsoid: sum(curvature * p^2) + 2 p.z = 0, with p counted from its top.
    const Vector3 curvature = 1 / (Eigen::Array3d(radii.x(), radii.y(), radii.minCoeff()) + height);
    const Vector3 top(0, 0, height);
    const auto slope_at = [&](const Vector3& point) -> Vector3 {
      return curvature.cwiseProduct(point - top) + Vector3::UnitZ();
    };
    const double a = curvature.dot(ray.direction.cwiseAbs2());
    const double b = slope_at(ray.origin).dot(ray.direction);
    const double c = (slope_at(ray.origin) + Vector3::UnitZ()).dot(ray.origin - top);
    ray.origin -= c / (b + std::sqrt(b * b - a * c)) * ray.direction;
    const Vector3 normal = slope_at(ray.origin).normalized();
    const Vector3 sideways = ratio * (ray.direction - ray.direction.dot(normal) * normal);
    ray.direction = sideways + std::sqrt(std::max(1 - sideways.squaredNorm(), 0.0)) * normal;
  }
  return {camera_from_pane * ray.origin, camera_from_pane.rotation * ray.direction};
}

}  // namespace rigfuse
