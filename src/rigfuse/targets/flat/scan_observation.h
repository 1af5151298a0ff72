#pragma once

#include <map>

#include "rigfuse/calibrate/fit/scanner_blocks.h"
#include "rigfuse/targets/flat/pattern_term.h"
#include "rigfuse/targets/flat/plate_outline.h"

namespace rigfuse {

/// A flat target in one scan: the ranges along the beams, the outline, the holes, and the print in the
/// intensity.
class ScanObservation final : public Observation {
 public:
  struct Blocks {
    /// A TargetShape with all its entries.
    size_t shape;
    size_t outline;
    ScannerBlocks scanner;
  };

  /// A pattern repeats, so `use_pattern` is for when the pose is already known to a fraction of a square.
  ScanObservation(const TargetReturns& returns, const std::shared_ptr<const FlatPattern>& kind,
                  std::optional<bool> dark_first, bool use_pattern, Blocks blocks);

  [[nodiscard]] std::vector<size_t> block_ids() const override;
  void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) override;
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override;

  void record(const Pose& /*sensor_from_target*/, const std::vector<Block>& /*blocks*/, size_t /*sensor*/,
              ShotResult& shot) const override {
    shot.dark_first = pattern_.is_dark_first();
  }

 private:
  struct RangeSample {
    Vector3 direction;
    double range;
    double darkness;
    /// In the blocks of the rings; negative for none.
    Eigen::Index ring;
    /// How the target's bend lengthens its range.
    Vector3 by_bend;
  };

  [[nodiscard]] TargetShape apparent_shape(const std::vector<Block>& blocks) const;
  [[nodiscard]] OutlineTerm::Parameters outline_parameters(const std::vector<Block>& blocks) const;
  [[nodiscard]] static double range_residual(const RangeSample& sample, double flat_range,
                                             const TargetShape& shape, const ScannerErrors& errors);

  std::vector<Ray> hits_;
  Blocks ids_;
  bool use_pattern_;
  bool is_symmetric_;
  PatternTerm pattern_;
  OutlineTerm outline_;
  HoleTerm holes_;
  std::vector<RangeSample> ranges_;
  /// Other than 1 only while the shape and the outline are held.
  double magnification_ = 1;
  double bright_sigma_ = 1;
  double dark_sigma_ = 1;
};

}  // namespace rigfuse
