#pragma once

#include <map>

#include "rigfuse/detect/target_returns.h"
#include "rigfuse/solve/problem.h"

namespace rigfuse {

/// A ranging sensor's errors at their present values.
struct ScannerErrors {
  double dark_bias = 0;
  double dilation = 0;
  double range_offset = 0;
  double range_scale = 0;
  /// By entry: how much longer each ring reads, and how much higher it aims than it says.
  Eigen::VectorXd rings;
  Eigen::VectorXd lifts;
  double kept_offset = 0;

  /// What it reads for a bright surface at `range`. `entry` is negative for no ring.
  [[nodiscard]] double reading(double range, Eigen::Index entry) const {
    return (1 - range_scale) * range - range_offset + (entry < 0 ? 0 : rings[entry]);
  }
  /// How much larger the ranges as they are make a target look that they put at `range`.
  [[nodiscard]] double magnification(double range) const { return range / (range + kept_offset); }
  [[nodiscard]] bool lifts_ring(Eigen::Index entry) const { return entry >= 0 && lifts.size() > 0; }
  /// Where a beam really goes.
  [[nodiscard]] Vector3 aim(const Vector3& direction, Eigen::Index entry) const {
    return lifts_ring(entry) ? (direction + lifts[entry] * upward(direction, Vector3::UnitZ())).normalized()
                             : direction;
  }
  /// The way in which a direction moves with its elevation towards `axis`.
  static Vector3 upward(const Vector3& direction, const Vector3& axis) {
    return (axis - direction.dot(axis) * direction).normalized();
  }
};

/// What all views of one ranging sensor share.
struct ScannerBlocks {
  /// The entries of `biases`. The dilation is the angle by which a beam's width makes things look larger on
  /// each side. The offset and the scale are held at 0 until they are freed. `kept_offset` is never free: it
  /// is an offset that is known, but left in the ranges.
  enum Bias : uint8_t { dark_bias, dilation, range_offset, range_scale, kept_offset, bias_count };

  size_t biases = 0;
  /// The range offset of each ring that met the target.
  size_t rings = 0;
  /// Likewise its elevation, held at 0 until it is freed. Empty unless it was asked for.
  size_t lifts = 0;
  std::map<int, Eigen::Index> entry_of_ring;
  /// Each ring's share of the returns. Offsets count from their mean under these, which is the sensor's own
  /// range offset.
  Eigen::VectorXd ring_shares;
  /// By entry, as the scans have it.
  Eigen::VectorXd ring_elevations;

  static ScannerBlocks add_to(Problem& problem, const std::vector<TargetLookup>& views,
                              bool with_lifts = false);
  /// In the blocks of the rings; negative for none.
  [[nodiscard]] Eigen::Index entry_of(const Ray& ray) const;
  [[nodiscard]] ScannerErrors errors(const std::vector<Block>& blocks) const;
};

}  // namespace rigfuse
