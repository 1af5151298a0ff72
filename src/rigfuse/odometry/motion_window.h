#pragma once

#include <optional>
#include <span>
#include <vector>

#include "rigfuse/odometry/scan_match.h"

namespace rigfuse {

/// What else is known of how the rig moved. Both are world_from_rig in worlds of their own, and may be null.
struct MotionGuides {
  const Trajectory* given = nullptr;
  /// From a gyroscope: only its turns count.
  const Trajectory* gyro = nullptr;
  /// Of the gyroscope's rate, in radians a second.
  double gyro_sigma = 0;
};

/// before_from_after by `guide`, if that covers both times.
std::optional<Pose> guided_motion(const Trajectory* guide, Stamp before, Stamp after);

/// Sigmas of the rig's acceleration, in m/s^2 and rad/s^2.
struct Agility {
  double linear = 0;
  double angular = 0;
};

/// The last few knots of a path, which are still open to change, and what the scans before the newest said of
/// them.
class MotionWindow {
 public:
  /// The knots are held where they are, but may move as much as `doubt`.
  MotionWindow(std::vector<TimedPose> knots, const Slack& doubt);

  [[nodiscard]] const std::vector<TimedPose>& knots() const { return knots_; }
  /// Adds the knots of the next scan.
  void extend(std::span<const TimedPose> more);

  /// One step of Gauss-Newton on the newest scan, the guides and the smoothness of the motion. Returns the
  /// largest change.
  Vector6 improve(const ScanMatch& match, const Freedom& freedom, const Agility& agility,
                  const MotionGuides& guides);
  /// Keeps what the last step's terms said, so that the next scan can be added.
  void accept();
  /// Closes the knots that are not needed from `stamp` on, and returns them.
  std::vector<TimedPose> close_before(Stamp stamp);

 private:
  /// A quadratic in the changes of the knots.
  struct Terms {
    Eigen::MatrixXd stiffness;
    Eigen::VectorXd pull;
  };

  void add_points(const ScanMatch& match, const Freedom& freedom, Terms& terms) const;
  /// Along `coasting`, the rig keeps its speed.
  void add_smoothness(const Agility& agility, const Matrix6& coasting, Terms& terms) const;
  void add_guides(const MotionGuides& guides, const Freedom& freedom, Terms& terms) const;

  std::vector<TimedPose> knots_;
  /// The first of the newest scan's knots.
  size_t fresh_ = 0;
  Terms past_;
  Terms latest_;
};

}  // namespace rigfuse
