#pragma once

#include <optional>

#include "rigfuse/frames/placement.h"
#include "rigfuse/odometry/odometry.h"
#include "rigfuse/odometry/own_body.h"

namespace rigfuse {

/// The poses of a running rig, by the scans of its first scanner. It closes no loops, as a pose once used
/// cannot be changed.
class LiveOdometry {
 public:
  explicit LiveOdometry(const Pose& reference_from_scanner);

  /// `stamp` is on the reference's clock.
  void add(const PointCloud& scan, const PointTimes& times, Stamp stamp);

  /// Whether a second scan has shown if the first was taken in motion.
  [[nodiscard]] bool has_begun() const { return !odometry_.recent().empty(); }
  /// world_from_reference about the last scan, from where the reference first was. Empty until the rig has
  /// moved.
  [[nodiscard]] std::optional<Trajectory> recent() const;
  [[nodiscard]] const ScanOutcome& outcome() const { return odometry_.outcome(); }

 private:
  Pose reference_from_scanner_;
  OwnBody body_;
  Odometry odometry_;
  size_t count_ = 0;
  bool has_moved_ = false;
};

}  // namespace rigfuse
