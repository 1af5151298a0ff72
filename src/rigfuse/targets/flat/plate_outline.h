#pragma once

#include <vector>

#include "rigfuse/rig/target.h"
#include "rigfuse/solve/problem.h"
#include "rigfuse/targets/flat/plane_jacobians.h"

namespace rigfuse {

/// The plate's half width, half height and offset, as a block: from the rig file where it agrees with the
/// edges that were found, else from those. `returns` are of all views. `is_oriented`: its frame is the same
/// way round on the plate in each. `is_placed`: the returns' poses are those of the print.
Block measure_outline(const Target& target, bool is_oriented, bool is_placed,
                      const std::vector<const TargetReturns*>& returns);

/// Where one scan drops through the round holes of a plate.
class HoleTerm {
 public:
  /// `rims` is by hole.
  HoleTerm(const std::vector<MarkerBoard::Hole>& holes, const std::vector<std::vector<EdgeBracket>>& rims);

  /// A beam's width, `dilation`, makes holes look smaller.
  void adapt(const Pose& target_from_sensor, double scale, double dilation);
  void add_residuals(const Pose& target_from_sensor, double scale, double dilation, Eigen::Index scale_at,
                     Eigen::Index dilation_at, Quadratic& sum) const;
  /// How far a place is from the nearest hole.
  [[nodiscard]] double clearance(const Vector2& place, double scale) const;

 private:
  struct Crossing {
    EdgeBracket bracket;
    MarkerBoard::Hole hole;
    double sigma = 1;
  };
  std::vector<MarkerBoard::Hole> holes_;
  std::vector<Crossing> crossings_;
};

/// Where one scan leaves a rectangular plate.
class OutlineTerm {
 public:
  explicit OutlineTerm(std::vector<EdgeBracket> brackets) : brackets_(std::move(brackets)) {}

  struct Parameters {
    Eigen::Vector4d outline;
    /// The angle by which a beam's width makes the plate look larger on each side.
    double dilation = 0;
  };

  /// `may_flip`: the pose is sure, but a symmetric pattern leaves open which way round the plate is.
  void adapt(const Pose& target_from_sensor, const Parameters& parameters, bool may_flip);
  /// `outline_at` and `dilation_at` are the places of those parameters in `sum`.
  void add_residuals(const Pose& target_from_sensor, const Parameters& parameters, Eigen::Index outline_at,
                     Eigen::Index dilation_at, Quadratic& sum) const;

  /// How far inside the outline a place is.
  [[nodiscard]] double depth_inside(const Vector2& place, const Parameters& parameters) const;

 private:
  struct Crossing {
    Vector3 direction;
    int axis = 0;
    double sign = 1;
    double sigma = 0;
  };

  [[nodiscard]] double residual(const Crossing& crossing, const PlaneHit& hit,
                                const Parameters& parameters) const;
  /// Returns the mean size of the residuals.
  double assign_sides(const Pose& target_from_sensor, const Parameters& parameters);

  std::vector<EdgeBracket> brackets_;
  std::vector<Crossing> crossings_;
  double offset_sign_ = 1;
  /// Set for a single scan line along one axis. It can only cross the two sides at its ends, and shows
  /// nothing of where the other two are.
  std::optional<int> only_axis_;
};

}  // namespace rigfuse
