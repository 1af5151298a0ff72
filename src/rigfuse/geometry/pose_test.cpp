#include "rigfuse/geometry/pose.h"

#include "rigfuse/geometry/rectangle_fit.h"
#include "rigfuse/geometry/rigid_fit.h"
#include "rigfuse/sim/random.h"
#include "support/support.h"

namespace rigfuse {

TEST(Pose, ForwardCameraLooksAlongX) {
  const Matrix3 rotation = rotation_from_rpy({-kPi / 2, 0, -kPi / 2});
  EXPECT_TRUE(rotation.col(2).isApprox(Vector3::UnitX()));
  EXPECT_TRUE(rotation.col(1).isApprox(-Vector3::UnitZ()));
}

TEST(Pose, AnglesComeBackAlsoAtTheirSingularities) {
  for (const Vector3& rpy :
       {Vector3(0.3, -0.2, 2), Vector3(0.4, kPi / 2, 1), Vector3(1, -kPi / 2, 0), Vector3(kPi, 0, 0)}) {
    const Matrix3 rotation = rotation_from_rpy(rpy);
    EXPECT_TRUE(rotation_from_rpy(rpy_from_rotation(rotation)).isApprox(rotation, 1e-9));
    EXPECT_TRUE(exp_rotation(log_rotation(rotation)).isApprox(rotation, 1e-9));
  }
}

TEST(Pose, LeftJacobianMatchesDifferences) {
  const Vector3 turn(0.7, -1.1, 0.4);
  const Vector3 step(1e-6, 2e-6, -1e-6);
  EXPECT_TRUE(log_rotation(exp_rotation(turn + step) * exp_rotation(turn).transpose())
                  .isApprox(left_jacobian(turn) * step, 1e-5));
}

TEST(RigidFit, RecoversAPoseFromPointsInAPlane) {
  Random random(1);
  const Pose a_from_b{exp_rotation({2, 1, -1}), {1, 2, 3}};
  std::vector<PointPair> pairs;
  for (int i = 0; i < 4; ++i) {
    const Vector3 point = random.around({1, 1, 0});
    pairs.push_back({a_from_b * point, point});
  }
  EXPECT_LT(pose_change(fit_rigid(pairs), a_from_b).norm(), 1e-9);
}

TEST(RectangleFit, LeavesAPoleOutside) {
  std::vector<Vector2> points;
  const Eigen::Rotation2Dd turn(0.4);
  for (int x = -45; x <= 45; x += 2) {
    for (int y = std::abs(x) < 2 ? -120 : -30; y <= 30; y += 2) points.push_back(turn * Vector2(x, y) / 100);
  }
  const Rectangle found = fit_filled_rectangle(points, 0.02);
  EXPECT_LT((found.size - Vector2(0.9, 0.6)).norm(), 0.06);
  EXPECT_NEAR(std::sin(found.angle - 0.4), 0, 0.04);
}

}  // namespace rigfuse
