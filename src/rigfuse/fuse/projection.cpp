#include "rigfuse/fuse/projection.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {

kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points) {
  using Model = kernels::Projector::Model;
  const Intrinsics& lens = camera.intrinsics();
  kernels::Projector projector;
  Eigen::Matrix<float, 3, 4, Eigen::RowMajor>::Map(projector.pose.data()) =
      camera_from_points.matrix().topRows<3>().cast<float>();
  Eigen::Matrix<float, 3, 3, Eigen::RowMajor>::Map(projector.tilt.data()) = camera.tilt().cast<float>();
  std::ranges::copy(camera.coefficients(), projector.distortion.begin());
  Eigen::Vector4d matrix(lens.fx, lens.fy, lens.cx, lens.cy);
  double limit = camera.max_angle();
  if (lens.model == CameraModel::equirectangular) {
    projector.model = Model::panorama;
    matrix << lens.width / (2 * kPi), lens.height / kPi, lens.width / 2.0 - 0.5, lens.height / 2.0 - 0.5;
  } else if (lens.model == CameraModel::fisheye) {
    projector.model = Model::fisheye;
  } else {
    const auto uses_terms_from = [&](size_t first) {
      return std::ranges::any_of(std::span(camera.coefficients()).subspan(first),
                                 [](double k) { return k != 0; });
    };
    if (uses_terms_from(0)) projector.model = uses_terms_from(5) ? Model::complete : Model::radial_tangential;
    limit = squared(std::tan(limit));
  }
  projector.fx = static_cast<float>(matrix[0]);
  projector.fy = static_cast<float>(matrix[1]);
  projector.cx = static_cast<float>(matrix[2]);
  projector.cy = static_cast<float>(matrix[3]);
  projector.limit = static_cast<float>(limit);
  return projector;
}

Pixels project_points(const Camera& camera, const Pose& camera_from_points, const PointArrays& points) {
  Pixels pixels(points.size());
  kernels::project(make_projector(camera, camera_from_points),
                   {points.x.data(), points.y.data(), points.z.data()},
                   {pixels.u.data(), pixels.v.data(), pixels.nearness.data()}, points.size());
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
    for (size_t i = 0; i < count; ++i) {
      if (u[i] >= low && u[i] < right && v[i] >= low && v[i] < bottom && points.is_return(first + i))
        view.indices.push_back(first + i);
    }
  }
  view.pixels = project_points(camera, camera_from_points, points.select(view.indices));
  return view;
}

}  // namespace rigfuse
