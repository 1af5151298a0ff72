#pragma once

#include <span>
#include <vector>

#include "rigfuse/odometry/surface_map.h"

namespace rigfuse {

/// How far a point may be from its place because the pose is still rough.
struct Slack {
  double shift = 0;
  double turn = 0;

  [[nodiscard]] double variance_at(const Eigen::Vector3f& lever) const {
    return shift * shift + turn * turn * lever.squaredNorm();
  }
  /// In metres, at the mean range.
  [[nodiscard]] double size(double scale) const { return shift + turn * scale; }
  /// For the round after one that made this change.
  [[nodiscard]] Slack tightened(const Vector6& change) const;
};

struct PointMatch {
  ThinPoint point;
  Footing footing;
  /// As of the last `measure`.
  PlacedPoint placed;
  double distance = 0;
  /// The inverse variance of `distance`, less for one that is too large to be noise.
  double weight = 0;
  bool fits = false;

  /// How `distance` changes with the pose.
  [[nodiscard]] Vector6 gradient() const {
    Vector6 row;
    row << footing.normal.cast<double>(), placed.lever.cross(footing.normal).cast<double>();
    return row;
  }
};

/// The directions in which surfaces do not hold a scan.
struct Freedom {
  std::vector<Vector3> shifts;
  std::vector<Vector3> turns;
  /// The share of the points that hold the weakest shift.
  double least_support = 0;

  [[nodiscard]] bool any() const { return !shifts.empty() || !turns.empty(); }
  [[nodiscard]] Freedom turned(const Matrix3& rotation) const;
  /// Takes those directions out of a change of pose.
  [[nodiscard]] Matrix6 held() const;
};

/// The points of a scan that have a surface in a map.
class ScanMatch {
 public:
  ScanMatch(std::span<const ThinPoint> points, const Stretch& stretch, SurfaceMap& map,
            const Eigen::Vector3f& spin);

  /// Places the points again, and weighs them. `noise` is the sigma that all share, beyond their surfaces'
  /// own.
  void measure(const Stretch& stretch, double noise, const Slack& slack);

  [[nodiscard]] const std::vector<PointMatch>& matches() const { return matches_; }
  /// How many points were looked up.
  [[nodiscard]] size_t asked() const { return asked_; }
  /// The share of those that lie on their surface.
  [[nodiscard]] double fitting_share() const;
  /// The same among those that have a surface near.
  [[nodiscard]] double agreement() const;
  /// The sigma of the distances.
  [[nodiscard]] double spread() const;
  /// A direction that `was_free` needs more to count as held again, or the two would take turns.
  [[nodiscard]] Freedom freedom(bool was_free = false) const;

 private:
  std::vector<PointMatch> matches_;
  size_t asked_;
};

/// Of the spread of the distances, this much is taken as common to all points. The rest is their surfaces'
/// own.
constexpr double kSharedSpread = 0.7;

/// The weight of a distance with this variance. It falls to a quarter at three sigmas, so that things that
/// move do not count.
inline double robust_weight(double distance, double variance) {
  const double share = 1 / (1 + distance * distance / (9 * variance));
  return share * share / variance;
}

}  // namespace rigfuse
