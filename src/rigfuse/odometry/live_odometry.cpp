#include "rigfuse/odometry/live_odometry.h"

namespace rigfuse {

LiveOdometry::LiveOdometry(const Pose& reference_from_scanner)
    : reference_from_scanner_(reference_from_scanner), odometry_({}, {}) {}

void LiveOdometry::add(const PointCloud& scan, const PointTimes& times, Stamp stamp) {
  // Neighbouring scans show the same scene.
  constexpr size_t kScansBetweenLessons = 5;
  const PointArrays points(scan);
  if (count_++ % kScansBetweenLessons == 0) body_.learn(points);
  if (!odometry_.add(thin_scan(points, times.seconds, stamp, {}, body_)) || !has_begun() || outcome().is_lost)
    return;
  // A rig at rest may seem to creep along what its scans leave free.
  const Vector6 held =
      outcome().freedom.held() * pose_change({}, pose_at(odometry_.recent(), outcome().stamp));
  has_moved_ = has_moved_ || shows_motion(moved({}, held));
}

std::optional<Trajectory> LiveOdometry::recent() const {
  if (!has_moved_) return {};
  std::vector<TimedPose> poses;
  for (const TimedPose& knot : odometry_.recent())
    poses.push_back({knot.stamp, reference_from_scanner_ * knot.pose * reference_from_scanner_.inverse()});
  return Trajectory(std::move(poses));
}

}  // namespace rigfuse
