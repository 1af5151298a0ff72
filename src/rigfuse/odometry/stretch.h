#pragma once

#include <span>
#include <vector>

#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/odometry/thin_scan.h"

namespace rigfuse {

/// A point of a scan, in the world.
struct PlacedPoint {
  Vector3 position = Vector3::Zero();
  /// From the rig to it.
  Eigen::Vector3f lever = Eigen::Vector3f::Zero();
  /// It was measured between this knot and the next, at `share` of the way.
  uint32_t knot = 0;
  float share = 0;
};

/// The part of a path that one scan was measured on. It places points as `Trajectory::at` would, but far more
/// quickly.
class Stretch {
 public:
  /// `knots` are in the order of time. With one, the scan is rigid.
  Stretch(std::span<const TimedPose> knots, const ThinScan& scan);
  explicit Stretch(const Pose& world_from_rig);

  [[nodiscard, gnu::flatten]] PlacedPoint place(const ThinPoint& point) const {
    const Leg& leg = leg_at(point.time);
    const float share = (point.time - leg.start) * leg.per_second;
    const Eigen::Vector3f lever = leg.turned(point.position, share);
    return {leg.origin + (lever + share * leg.shift).cast<double>(), lever, leg.knot, share};
  }
  [[nodiscard, gnu::flatten]] Eigen::Vector3f beam_of(const ThinPoint& point) const {
    const Leg& leg = leg_at(point.time);
    return leg.turned(point.beam, (point.time - leg.start) * leg.per_second);
  }

 private:
  struct Leg {
    Vector3 origin;
    Eigen::Matrix3f rotation;
    Eigen::Vector3f shift = Eigen::Vector3f::Zero();
    Eigen::Vector3f turn = Eigen::Vector3f::Zero();
    float start = 0;
    float per_second = 0;
    uint32_t knot = 0;

    /// Rodrigues' formula as a series, good to 10 microradians up to half a radian.
    [[nodiscard]] Eigen::Vector3f turned(const Eigen::Vector3f& vector, float share) const {
      const Eigen::Vector3f begun = rotation.lazyProduct(vector);
      const Eigen::Vector3f part = share * turn;
      const float square = part.squaredNorm();
      const Eigen::Vector3f across = part.cross(begun);
      return begun + (1 - square * (1.F / 6 - square / 120)) * across +
             (0.5F - square * (1.F / 24 - square / 720)) * part.cross(across);
    }
  };

  [[nodiscard]] const Leg& leg_at(float time) const {
    size_t leg = legs_.size() - 1;
    while (leg > 0 && time < legs_[leg].start) --leg;
    return legs_[leg];
  }

  std::vector<Leg> legs_;
};

/// As `Trajectory::at`.
Pose pose_at(std::span<const TimedPose> knots, Stamp stamp);

/// The scan's points as if all had been measured from the pose at its middle.
std::vector<ThinPoint> steadied(const ThinScan& scan, std::span<const TimedPose> knots);

}  // namespace rigfuse
