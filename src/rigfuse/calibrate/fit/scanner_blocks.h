#pragma once

#include <map>

#include "rigfuse/detect/target_returns.h"
#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// What all views of one ranging sensor share.
struct ScannerBlocks {
  /// The range bias on dark print, and the angle by which a beam's width makes things look larger on each
  /// side.
  size_t biases = 0;
  /// The range offset of each ring that met the target.
  size_t rings = 0;
  std::map<int, Eigen::Index> entry_of_ring;
  /// Each ring's share of the returns. Offsets count from their mean under these: users apply the pose to
  /// ranges as the sensor gives them, so on average those must be taken as right.
  Eigen::VectorXd ring_shares;

  static ScannerBlocks add_to(Problem& problem, const std::vector<TargetLookup>& views);
  /// In the block of ring offsets; negative for none.
  [[nodiscard]] Eigen::Index entry_of(const Ray& ray) const;
  [[nodiscard]] Eigen::VectorXd ring_offsets(const std::vector<Block>& blocks) const;
};

}  // namespace rigfuse
