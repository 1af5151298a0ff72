#pragma once

#include "rigfuse/fuse/kernels.h"
#include "rigfuse/fuse/point_arrays.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

struct Pixels {
  /// NaN where the camera's model does not reach the point.
  std::vector<float> u;
  std::vector<float> v;
  /// One over the distance from the camera. Over a plane it changes almost linearly with the pixel.
  std::vector<float> nearness;

  Pixels() = default;
  explicit Pixels(size_t count) : u(count), v(count), nearness(count) {}
  [[nodiscard]] size_t size() const { return u.size(); }
};

std::array<float, 12> pose_by_rows(const Pose& pose);
kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points);
/// With the kernel of `kind`, or if it has none, with the camera's own scalar projection.
kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points, const LensKind& kind);

/// Camera::project, for many points at once and in single precision.
Pixels project_points(const Camera& camera, const Pose& camera_from_points, const PointArrays& points);

Pixels project_points(const kernels::Projector& projector, const PointArrays& points);

struct ProjectedPoints {
  /// Rising.
  std::vector<uint32_t> indices;
  Pixels pixels;
};

/// The points whose pixels are in the image or within `margin` pixels of it.
ProjectedPoints project_into_view(const Camera& camera, const Pose& camera_from_points,
                                  const PointArrays& points, float margin = 0);

}  // namespace rigfuse
