#include "rigfuse/fuse/projection.h"

#include "rigfuse/fuse/lanes.h"

namespace rigfuse {
namespace {

void project_one_by_one(const Camera& camera, const Pose& camera_from_points, std::array<const float*, 3> in,
                        std::array<float*, 3> out, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    const Vector3 point = camera_from_points * Vector3(in[0][i], in[1][i], in[2][i]);
    const Vector2 pixel = camera.project(point).value_or(Vector2(std::nan(""), 0));
    out[0][i] = static_cast<float>(pixel.x());
    out[1][i] = static_cast<float>(pixel.y());
    if (out[2] != nullptr) out[2][i] = static_cast<float>(1 / point.norm());
  }
}

}  // namespace

std::array<float, 12> pose_by_rows(const Pose& pose) {
  std::array<float, 12> rows{};
  Eigen::Matrix<float, 3, 4, Eigen::RowMajor>::Map(rows.data()) = pose.matrix().topRows<3>().cast<float>();
  return rows;
}

kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points) {
  return make_projector(camera, camera_from_points, lens_kind(camera));
}

kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points,
                                  const LensKind& kind) {
  kernels::Projector projector;
  if (kind.kernel == nullptr) {
    projector.one_by_one = std::bind_front(project_one_by_one, camera, camera_from_points);
    return projector;
  }
  const LensKernelSetup setup = kind.kernel(camera);
  projector.kernel = setup.kernel;
  projector.pose = pose_by_rows(camera_from_points);
  Eigen::Matrix<float, 3, 3, Eigen::RowMajor>::Map(projector.tilt.data()) = camera.tilt().cast<float>();
  std::ranges::copy(camera.coefficients(), projector.distortion.begin());
  projector.fx = static_cast<float>(setup.matrix[0]);
  projector.fy = static_cast<float>(setup.matrix[1]);
  projector.cx = static_cast<float>(setup.matrix[2]);
  projector.cy = static_cast<float>(setup.matrix[3]);
  projector.limit = static_cast<float>(setup.limit);
  return projector;
}

Pixels project_points(const Camera& camera, const Pose& camera_from_points, const PointArrays& points) {
  return project_points(make_projector(camera, camera_from_points), points);
}

Pixels project_points(const kernels::Projector& projector, const PointArrays& points) {
  Pixels pixels(points.size());
  kernels::project(projector, points.columns(), {pixels.u.data(), pixels.v.data(), pixels.nearness.data()},
                   points.size());
  return pixels;
}

ProjectedPoints project_into_view(const Camera& camera, const Pose& camera_from_points,
                                  const PointArrays& points, float margin) {
  constexpr size_t kBlock = 2048;  // Stays in the first cache.
  const kernels::Projector projector = make_projector(camera, camera_from_points);
  const float low = -0.5F - margin;
  const float right = static_cast<float>(camera.intrinsics().width) - 0.5F + margin;
  const float bottom = static_cast<float>(camera.intrinsics().height) - 0.5F + margin;
  std::vector<float> u(kBlock);
  std::vector<float> v(kBlock);
  ProjectedPoints view;
  view.indices.reserve(points.size() / 4);
  for (size_t first = 0; first < points.size(); first += kBlock) {
    const size_t count = std::min(kBlock, points.size() - first);
    kernels::project(projector, {&points.x[first], &points.y[first], &points.z[first]},
                     {u.data(), v.data(), nullptr}, count);
    for (size_t i = 0; i < count; i += 4) {
      const lanes::Floats x = lanes::load(&u[i]);
      const lanes::Floats y = lanes::load(&v[i]);
      const lanes::Ints is_inside = (x >= low) & (x < right) & (y >= low) & (y < bottom);
      if (!lanes::any(is_inside)) continue;
      for (size_t lane = 0; lane < 4 && i + lane < count; ++lane) {
        if (is_inside[lane] != 0 && points.is_return(first + i + lane))
          view.indices.push_back(first + i + lane);
      }
    }
  }
  view.pixels = project_points(projector, points.select(view.indices));
  return view;
}

}  // namespace rigfuse
