#include "rigfuse/calibrate/fit/scanner_blocks.h"

namespace rigfuse {

ScannerBlocks ScannerBlocks::add_to(Problem& problem, const std::vector<TargetLookup>& views,
                                    bool with_lifts) {
  // Dark print reads up to 2 cm long or short, and beams are some milliradians wide.
  constexpr double kDarkBiasSigma = 0.02;
  constexpr double kDilationSigma = 0.003;
  // Real LiDARs have been seen to read 8 cm long. Their clocks are good, but a print may be off by this
  // share.
  constexpr double kRangeOffsetSigma = 0.08;
  constexpr double kRangeScaleSigma = 0.01;
  // Rings differ by under a centimetre and a tenth of a degree. The fit learns by how much.
  constexpr double kRingSigma = 0.005;
  constexpr double kLiftSigma = radians(0.1);

  ScannerBlocks blocks;
  Block biases = Block::around(Eigen::VectorXd::Zero(bias_count),
                               Eigen::VectorXd::Constant(bias_count, kRangeOffsetSigma));
  biases.prior_sigma[dark_bias] = kDarkBiasSigma;
  biases.prior_sigma[dilation] = kDilationSigma;
  biases.prior_sigma[range_scale] = kRangeScaleSigma;
  biases.pin(kept_offset);
  biases.pin(range_offset);
  biases.pin(range_scale);
  blocks.biases = problem.add_block(std::move(biases));

  // The number of returns, and the sum of the sines of their elevations.
  std::map<int, std::array<double, 2>> sums;
  for (const TargetLookup& view : views) {
    for (const Ray& ray : view.returns.hits) {
      if (ray.ring < 0) continue;
      std::array<double, 2>& sum = sums[ray.ring];
      sum = {sum[0] + 1, sum[1] + ray.direction.z()};
    }
  }
  // One ring's offset is the sensor's position; and hundreds of them are the rows of a depth image, not
  // lasers.
  if (sums.size() < 2 || sums.size() > 128) sums.clear();
  const Eigen::Index count = std::ssize(sums);
  blocks.ring_shares.resize(count);
  blocks.ring_elevations.resize(count);
  for (Eigen::Index entry = 0; const auto& [ring, sum] : sums) {
    blocks.ring_shares[entry] = sum[0];
    blocks.ring_elevations[entry] = std::asin(sum[1] / sum[0]);
    blocks.entry_of_ring[ring] = entry++;
  }
  blocks.ring_shares /= blocks.ring_shares.sum();

  const auto per_ring = [](Eigen::Index size, double sigma) {
    Block block = Block::around(Eigen::VectorXd::Zero(size), Eigen::VectorXd::Constant(size, sigma));
    block.learns_sigma = true;
    return block;
  };
  blocks.rings = problem.add_block(per_ring(count, kRingSigma));
  blocks.lifts = problem.add_block(per_ring(with_lifts ? count : 0, kLiftSigma));
  problem.blocks[blocks.lifts].pin_all();
  return blocks;
}

Eigen::Index ScannerBlocks::entry_of(const Ray& ray) const {
  const auto found = entry_of_ring.find(ray.ring);
  return found == entry_of_ring.end() ? -1 : found->second;
}

ScannerErrors ScannerBlocks::errors(const std::vector<Block>& blocks) const {
  const auto centered = [&](size_t id) -> Eigen::VectorXd {
    const Eigen::VectorXd& values = blocks[id].value;
    if (values.size() == 0) return values;
    return values.array() - values.dot(ring_shares);
  };
  const Eigen::VectorXd& own = blocks[biases].value;
  return {own[dark_bias],  own[dilation],   own[range_offset], own[range_scale],
          centered(rings), centered(lifts), own[kept_offset]};
}

}  // namespace rigfuse
