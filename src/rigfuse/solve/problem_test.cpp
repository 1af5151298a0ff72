#include "rigfuse/solve/problem.h"

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/sim/random.h"
#include "rigfuse/targets/flat/plane_jacobians.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {
namespace {
constexpr double kNudge = 1e-6;
const Pose kTiltedTarget{exp_rotation({0.3, -0.2, 0.5}), {0.3, -0.2, 2.5}};
}  // namespace

TEST(PlaneJacobians, MatchDifferences) {
  const Vector3 ray = Vector3(0.2, 0.1, 1).normalized();
  const Vector2 slope(0.7, -1.3);
  const PlaneHit hit = hit_plane(kTiltedTarget.inverse(), ray).value();
  for (int axis = 0; axis < 6; ++axis) {
    const PlaneHit after =
        hit_plane((kTiltedTarget * moved({}, kNudge * Vector6::Unit(axis))).inverse(), ray).value();
    EXPECT_NEAR((after.range - hit.range) / kNudge, range_by_motion(hit)[axis], 1e-5);
    EXPECT_NEAR(slope.dot((after.point - hit.point).head<2>()) / kNudge, place_by_motion(hit, slope)[axis],
                1e-5);
  }
}

TEST(Problem, ViewMotionMatchesDifferences) {
  Rig rig;
  rig.sensors.resize(2);
  const Problem problem = Problem::for_rig(rig, {Pose(), moved({}, Vector6::Constant(0.4))});
  const Placement placement{0, kTiltedTarget};
  const View view{1, nullptr, Vector6::Constant(0.02)};
  for (int column = 0; column < 18; ++column) {
    const Eigen::VectorXd step = kNudge * Eigen::VectorXd::Unit(18, column);
    Problem changed = problem;
    changed.blocks[problem.sensors[1].mount_block].value += step.tail<6>();
    const Pose after = changed.sensor_from_target({0, moved(kTiltedTarget, step.head<6>())},
                                                  {1, nullptr, view.error + step.segment<6>(6)});
    const Vector6 motion = pose_change({}, problem.sensor_from_target(placement, view).inverse() * after);
    EXPECT_LT((motion / kNudge - view_motion(problem, placement, view).col(column)).norm(), 1e-4) << column;
  }
}

TEST(PixelObservation, GradientMatchesDifferences) {
  const Intrinsics lens = test_lenses()[1];
  Problem problem;
  const size_t scale = problem.add_block(Block::around(Eigen::VectorXd::Ones(1), Eigen::VectorXd::Ones(1)));
  Random random(1);
  std::vector<PointPixel> matches;
  for (int i = 0; i < 20; ++i) {
    const Vector3 point = random.around({0.4, 0.4, 0});
    matches.push_back(
        {point, Camera(lens).project(kTiltedTarget * point).value() + random.normal3(1).head<2>()});
  }
  const PixelObservation observation(matches, scale, LensBlock::add_to(problem, lens, lens));
  const Eigen::VectorXd gradient = observation.linearize(kTiltedTarget, problem.blocks).gradient();
  for (Eigen::Index i = 0; i < gradient.size(); ++i) {
    const auto cost = [&](double size) {
      const Eigen::VectorXd step = size * Eigen::VectorXd::Unit(gradient.size(), i);
      std::vector<Block> blocks = problem.blocks;
      blocks[0].value[0] += step[6];
      blocks[1].value += step.tail(gradient.size() - 7);
      return observation.linearize(kTiltedTarget * moved({}, step.head<6>()), blocks).cost();
    };
    EXPECT_NEAR((cost(kNudge) - cost(-kNudge)) / (4 * kNudge), gradient[i],
                1e-4 * (1 + std::abs(gradient[i])))
        << i;
  }
}

}  // namespace rigfuse
