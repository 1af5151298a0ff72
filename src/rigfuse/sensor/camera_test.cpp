#include "rigfuse/sensor/camera.h"

#include <opencv2/calib3d.hpp>

#include "rigfuse/sim/random.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {

TEST(Camera, UnprojectionInvertsProjection) {
  for (const Intrinsics& lens : test_lenses()) {
    const Camera camera(lens);
    Random random(1);
    int seen = 0;
    for (int i = 0; i < 2000; ++i) {
      const Vector3 point = random.normal3(3);
      const std::optional<Vector2> pixel = camera.project(point);
      if (!pixel || !camera.in_view(*pixel)) continue;
      ++seen;
      EXPECT_LT(angle_between(camera.unproject(*pixel).value(), point), 1e-7);
    }
    EXPECT_GT(seen, 100);
  }
}

TEST(Camera, JacobiansMatchDifferences) {
  constexpr double kStep = 1e-6;
  for (const Intrinsics& lens : test_lenses()) {
    for (const Vector3& point : {Vector3(0.6, -0.4, 1.5), Vector3(0, 0, 2)}) {
      const Camera camera(lens);
      const Projection found = camera.project_with_jacobians(point).value();
      for (int axis = 0; axis < 3; ++axis) {
        const Vector3 step = kStep * Vector3::Unit(axis);
        const Vector2 slope = (*camera.project(point + step) - *camera.project(point - step)) / (2 * kStep);
        EXPECT_LT((slope - found.by_point.col(axis)).norm(), 1e-4);
      }
      for (size_t i = 0; i < lens.parameters().size(); ++i) {
        std::vector<double> changed = lens.parameters();
        changed[i] += kStep;
        const Vector2 slope =
            (*Camera(lens.with_parameters(changed.data())).project(point) - found.pixel) / kStep;
        EXPECT_LT((slope - found.by_parameter.col(i)).norm(), 2e-3) << i;
      }
    }
  }
}

TEST(Camera, ProjectsAsOpenCvDoes) {
  const std::vector<cv::Point3d> points = {{0.6, -0.4, 1.5}};
  for (const Intrinsics& lens : test_lenses()) {
    if (lens.model == CameraModel::equirectangular) continue;
    const cv::Matx33d matrix(lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1);
    std::vector<cv::Point2d> expected;
    if (lens.model == CameraModel::fisheye) {
      cv::fisheye::projectPoints(points, expected, cv::Vec3d(), cv::Vec3d(), matrix, lens.distortion);
    } else {
      cv::projectPoints(points, cv::Vec3d(), cv::Vec3d(), matrix, lens.distortion, expected);
    }
    EXPECT_LT((Camera(lens).project({0.6, -0.4, 1.5}).value() - Vector2(expected[0].x, expected[0].y)).norm(),
              1e-9);
  }
}

TEST(Camera, PanoramaFollowsItsFormula) {
  const Camera camera({CameraModel::equirectangular, 2000, 1000});
  EXPECT_TRUE(camera.project({1, 0, 0})->isApprox(Vector2(1499.5, 499.5)));
  EXPECT_TRUE(camera.project({0, 1, 1})->isApprox(Vector2(999.5, 749.5)));
}

TEST(Camera, RefusesPointsBehindOrFoldedIn) {
  const Camera camera({CameraModel::opencv, 640, 480, 500, 500, 320, 240, {-0.3, 0, 0, 0}});
  EXPECT_FALSE(camera.project({0, 0, -1}));
  EXPECT_TRUE(camera.in_view(camera.project_with_jacobians({1.8, 0, 1})->pixel));
  EXPECT_FALSE(camera.project({1.8, 0, 1}));
}

}  // namespace rigfuse
