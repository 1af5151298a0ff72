#pragma once

#include "rigfuse/calibrate/fit/scanner_blocks.h"
#include "support/support.h"

namespace rigfuse {

/// With its range offset, its range scale and its beams' elevations free, and away from 0.
inline ScannerBlocks freed(Problem& problem, ScannerBlocks scanner) {
  Block& biases = problem.blocks[scanner.biases];
  biases.fixed[ScannerBlocks::range_offset] = biases.fixed[ScannerBlocks::range_scale] = false;
  biases.value[ScannerBlocks::range_offset] = 0.002;
  biases.value[ScannerBlocks::range_scale] = -0.001;
  problem.blocks[scanner.lifts].free_all();
  problem.blocks[scanner.lifts].value.setLinSpaced(-2e-4, 3e-4);
  return scanner;
}

/// The gradient is half the derivative of the cost, over the target's motion and then each entry of each
/// block.
inline void expect_gradient_of_cost(Observation& observation, const Pose& pose,
                                    const std::vector<Block>& blocks) {
  constexpr double kStep = 1e-7;
  observation.adapt(pose, blocks);
  const Quadratic sum = observation.linearize(pose, blocks);
  // Empty for an entry that is held, which need not have a derivative.
  std::vector<std::optional<double>> costs;
  for (int axis = 0; axis < 6; ++axis)
    costs.emplace_back(observation.linearize(pose * moved({}, kStep * Vector6::Unit(axis)), blocks).cost());
  for (const size_t id : observation.block_ids()) {
    for (Eigen::Index i = 0; i < blocks[id].value.size(); ++i) {
      std::vector<Block> changed = blocks;
      changed[id].value[i] += kStep;
      costs.push_back(blocks[id].fixed[i] ? std::nullopt
                                          : std::optional(observation.linearize(pose, changed).cost()));
    }
  }
  for (Eigen::Index i = 0; i < std::ssize(costs); ++i) {
    if (!costs[i]) continue;
    EXPECT_NEAR((*costs[i] - sum.cost()) / (2 * kStep), sum.gradient()[i],
                0.003 * std::abs(sum.gradient()[i]) + 1e-4 * sum.gradient().norm())
        << i;
  }
}

}  // namespace rigfuse
