#pragma once

#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/odometry/odometry.h"
#include "rigfuse/odometry/scan_store.h"

namespace rigfuse {

/// What the odometry made of a whole recording, for the stages that improve it.
struct Track {
  std::vector<TimedPose> knots;
  /// One entry each per scan.
  std::vector<ScanOutcome> outcomes;
  ScanStore scans;

  /// At the middle of a scan.
  [[nodiscard]] Pose pose_of(size_t scan) const { return pose_at(knots, outcomes[scan].stamp); }

  /// The metres from the first scan to each.
  [[nodiscard]] std::vector<double> travel() const {
    std::vector<double> metres = {0};
    for (size_t i = 1; i < outcomes.size(); ++i)
      metres.push_back(metres.back() + (pose_of(i).translation - pose_of(i - 1).translation).norm());
    return metres;
  }

  void move_by(const Pose& new_from_old) {
    for (TimedPose& knot : knots) knot.pose = new_from_old * knot.pose;
  }
};

class ScanFeed;

/// Runs the odometry over a whole recording.
Track follow_scans(ScanFeed& feed, const MotionGuides& guides, const Progress& progress);

/// Two scans that show one place.
struct Loop {
  size_t earlier = 0;
  size_t later = 0;
  Pose earlier_from_later;
  /// By how many metres the path missed it when it was found.
  double drift = 0;
};

/// How a measured `a_from_b` bears on world_from_a and world_from_b: by `miss` + `by_a` da + db.
struct LinkMiss {
  Vector6 miss;
  Matrix6 by_a = -Matrix6::Identity();

  LinkMiss(const Pose& a, const Pose& b, const Pose& a_from_b) : miss(pose_change(a * a_from_b, b)) {
    by_a.topRightCorner<3, 3>() = cross_matrix(a.rotation * a_from_b.translation);
  }
};

}  // namespace rigfuse
