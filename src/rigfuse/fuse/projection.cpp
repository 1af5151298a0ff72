#include "rigfuse/fuse/projection.h"

#include "rigfuse/base/statistics.h"
#include "rigfuse/fuse/lanes.h"

namespace rigfuse {

std::array<float, 12> pose_by_rows(const Pose& pose) {
  std::array<float, 12> rows{};
  Eigen::Matrix<float, 3, 4, Eigen::RowMajor>::Map(rows.data()) = pose.matrix().topRows<3>().cast<float>();
  return rows;
}

kernels::Projector make_projector(const Camera& camera, const Pose& camera_from_points) {
  using Model = kernels::Projector::Model;
  const Intrinsics& lens = camera.intrinsics();
  kernels::Projector projector{.pose = pose_by_rows(camera_from_points)};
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
