#pragma once

#include "rigfuse/solve/problem.h"
#include "support/support.h"

namespace rigfuse {

/// The gradient is half the derivative of the cost, over the target's motion and then each entry of each
/// block.
inline void expect_gradient_of_cost(Observation& observation, const Pose& pose,
                                    const std::vector<Block>& blocks) {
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

}  // namespace rigfuse
