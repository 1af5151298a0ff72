#include "rigfuse/targets/sphere/ball_observations.h"

#include "rigfuse/targets/flat/plate_outline.h"
#include "rigfuse/targets/sphere/image_ball.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {
namespace {

/// The gradient is half the derivative of the cost, over the target's motion and then each entry of each
/// block.
void expect_gradient_of_cost(Observation& observation, const Pose& pose, const std::vector<Block>& blocks) {
  constexpr double kStep = 1e-7;
  observation.adapt(pose, blocks);
  const Quadratic sum = observation.linearize(pose, blocks);
  std::vector<double> costs;
  for (int axis = 0; axis < 6; ++axis)
    costs.push_back(observation.linearize(pose * moved({}, kStep * Vector6::Unit(axis)), blocks).cost());
  for (const size_t id : observation.block_ids()) {
    for (Eigen::Index i = 0; i < blocks[id].value.size(); ++i) {
      std::vector<Block> changed = blocks;
      changed[id].value[i] += kStep;
      costs.push_back(observation.linearize(pose, changed).cost());
    }
  }
  for (Eigen::Index i = 0; i < std::ssize(costs); ++i)
    EXPECT_NEAR((costs[i] - sum.cost()) / (2 * kStep), sum.gradient()[i],
                0.003 * std::abs(sum.gradient()[i]) + 1e-4 * sum.gradient().norm())
        << i;
}

}  // namespace

TEST(BallObservations, JacobiansMatchDifferences) {
  const Vector3 center(0.8, -0.4, 3);
  const BallOutline outline{center.normalized(), std::asin(0.4 / center.norm())};
  const Pose off{exp_rotation({0.3, 0.1, -0.4}), center + Vector3(0.001, -0.002, 0.004)};
  Problem problem;
  const BallModel ball{0.4,
                       problem.add_block(Block::around(Eigen::VectorXd::Ones(1), Eigen::VectorXd::Ones(1)))};
  const Intrinsics lens = test_lenses()[1];
  std::vector<Vector2> pixels;
  TargetLookup lookup;
  for (int i = 0; i < 30; ++i) {
    pixels.push_back(Camera(lens).project(outline.ray(i)).value());
    const Vector3 ray = outline.ray(i, i / 36.0);
    lookup.returns.hits.push_back(
        {ray, center.dot(ray) - std::sqrt(0.16 - center.cross(ray).squaredNorm()), 0, i % 3});
  }
  BallImageObservation image(pixels, ball,
                             OutlineBlocks::add_to(problem, LensBlock::add_to(problem, lens, lens), 2), 1);
  expect_gradient_of_cost(image, off, problem.blocks);
  BallScanObservation scan(lookup.returns.hits, ball, ScannerBlocks::add_to(problem, {lookup}),
                           BallSide::above);
  expect_gradient_of_cost(scan, off, problem.blocks);
}

}  // namespace rigfuse
