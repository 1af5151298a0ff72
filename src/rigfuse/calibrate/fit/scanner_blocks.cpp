#include "rigfuse/calibrate/fit/scanner_blocks.h"

namespace rigfuse {

ScannerBlocks ScannerBlocks::add_to(Problem& problem, const std::vector<TargetLookup>& views) {
  // Dark print reads up to 2 cm long or short, beams are some milliradians wide, and rings differ by under a
  // centimetre.
  constexpr double kDarkBiasSigma = 0.02;
  constexpr double kDilationSigma = 0.003;
  constexpr double kRingSigma = 0.005;
  ScannerBlocks blocks;
  blocks.biases = problem.add_block(Block::around(Vector2::Zero(), Vector2(kDarkBiasSigma, kDilationSigma)));
  for (const TargetLookup& view : views) {
    for (const Ray& ray : view.returns.hits) ++blocks.entry_of_ring[ray.ring];
  }
  blocks.entry_of_ring.erase(-1);
  // One ring's offset is the sensor's position; and hundreds of them are the rows of a depth image, not
  // lasers.
  if (blocks.entry_of_ring.size() < 2 || blocks.entry_of_ring.size() > 128) blocks.entry_of_ring.clear();
  Eigen::Index count = 0;
  blocks.ring_shares.resize(std::ssize(blocks.entry_of_ring));
  for (auto& [ring, entry] : blocks.entry_of_ring) {
    blocks.ring_shares[count] = static_cast<double>(entry);
    entry = count++;
  }
  blocks.ring_shares /= blocks.ring_shares.sum();
  Block offsets = Block::around(Eigen::VectorXd::Zero(count), Eigen::VectorXd::Constant(count, kRingSigma));
  offsets.learns_sigma = true;
  blocks.rings = problem.add_block(std::move(offsets));
  return blocks;
}

Eigen::Index ScannerBlocks::entry_of(const Ray& ray) const {
  const auto found = entry_of_ring.find(ray.ring);
  return found == entry_of_ring.end() ? -1 : found->second;
}

Eigen::VectorXd ScannerBlocks::ring_offsets(const std::vector<Block>& blocks) const {
  const Eigen::VectorXd& offsets = blocks[rings].value;
  return offsets.array() - offsets.dot(ring_shares);
}

}  // namespace rigfuse
