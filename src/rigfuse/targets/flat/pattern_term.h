#pragma once

#include <optional>
#include <vector>

#include "rigfuse/calibrate/fit/target_shape.h"
#include "rigfuse/solve/quadratic.h"
#include "rigfuse/targets/flat/blurred_print.h"
#include "rigfuse/targets/flat/plane_jacobians.h"

namespace rigfuse {

/// A target's print in the intensity of one scan.
class PatternTerm {
 public:
  /// For a checkerboard without `dark_first`, the intensities decide it.
  PatternTerm(const std::shared_ptr<const FlatPattern>& kind, std::optional<bool> dark_first);

  /// Fits the levels of each ring, the blur and the noise. While the pose is still off, the blur that fits is
  /// wide, which is what lets the pose find its way.
  void adapt(const std::vector<Ray>& rays, const Pose& target_from_sensor, const TargetShape& shape,
             const ScannerBlocks& scanner);
  /// The shape's block is the first in `sum`, and the rings' lifts begin at `lifts_at`.
  void add_residuals(const Pose& target_from_sensor, const TargetShape& shape, const ScannerErrors& errors,
                     Eigen::Index lifts_at, Quadratic& sum) const;

  [[nodiscard]] bool is_locked() const { return !samples_.empty(); }
  [[nodiscard]] bool is_dark_first() const { return print_.first_shade < 0; }
  /// From 0 to 1; 0 where the colours of the squares are not known.
  [[nodiscard]] double darkness(const Vector2& drawn_place) const;

 private:
  struct Sample {
    Vector3 direction;
    double shade;
    Eigen::Index ring;
  };

  BlurredPrint print_;
  bool knows_colours_;
  std::vector<Sample> samples_;
  double sigma_ = 1;
};

}  // namespace rigfuse
