#pragma once

#include <optional>
#include <vector>

#include "rigfuse/rig/target.h"
#include "rigfuse/solve/plane_jacobians.h"
#include "rigfuse/solve/quadratic.h"

namespace rigfuse {

/// A checkerboard as a beam of some width sees it: -1 on dark squares and 1 on bright ones.
struct BlurredChecker {
  Vector2 pattern_size;
  double square = 0;
  /// -1 if the first square is dark.
  double first_shade = -1;
  /// The half width of an edge, along x and y.
  Vector2 blur;
  /// The side of the markers in the bright squares; 0 for none.
  double marker = 0;

  [[nodiscard]] double shade(const Vector2& place, Vector2* gradient = nullptr) const;
  /// How far inside the pattern a place is.
  [[nodiscard]] double depth_inside(const Vector2& place) const {
    return (pattern_size / 2 - place.cwiseAbs()).minCoeff();
  }
};

/// The printed squares in the intensity of one scan.
class PatternTerm {
 public:
  /// Without `dark_first` the intensities decide it.
  PatternTerm(const Checkerboard& board, std::optional<bool> dark_first);

  /// Fits the levels of each ring, the blur and the noise. While the pose is still off, the blur that fits is
  /// wide, which is what lets the pose find its way.
  void adapt(const std::vector<Ray>& rays, const Pose& target_from_sensor, double scale);
  void add_residuals(const Pose& target_from_sensor, double scale, Eigen::Index scale_at,
                     Quadratic& sum) const;

  [[nodiscard]] bool is_locked() const { return !samples_.empty(); }
  [[nodiscard]] bool is_dark_first() const { return checker_.first_shade < 0; }
  /// From 0 to 1; 0 where the colours of the squares are not known.
  [[nodiscard]] double darkness(const Vector2& place, double scale) const;

 private:
  struct Sample {
    Vector3 direction;
    double shade;
  };

  BlurredChecker checker_;
  bool knows_colours_;
  std::vector<Sample> samples_;
  double sigma_ = 1;
};

}  // namespace rigfuse
