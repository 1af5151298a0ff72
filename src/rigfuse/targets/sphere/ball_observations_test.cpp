#include "rigfuse/targets/sphere/ball_observations.h"

#include "rigfuse/targets/flat/plate_outline.h"
#include "rigfuse/targets/sphere/image_ball.h"
#include "support/gradients.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {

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
  BallScanObservation scan(lookup.returns.hits, ball,
                           freed(problem, ScannerBlocks::add_to(problem, {lookup})), BallSide::above);
  expect_gradient_of_cost(scan, off, problem.blocks);
}

}  // namespace rigfuse
