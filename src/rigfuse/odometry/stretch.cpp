#include "rigfuse/odometry/stretch.h"

#include <algorithm>

namespace rigfuse {
namespace {

/// The knot that begins the leg which holds `stamp`, or the nearest leg. There must be two knots.
size_t knot_before(std::span<const TimedPose> knots, Stamp stamp) {
  return std::ranges::upper_bound(knots.begin() + 1, knots.end() - 1, stamp, {}, &TimedPose::stamp) -
         knots.begin() - 1;
}

}  // namespace

Stretch::Stretch(const Pose& world_from_rig)
    : legs_{{world_from_rig.translation, world_from_rig.rotation.cast<float>()}} {}

Stretch::Stretch(std::span<const TimedPose> knots, const ThinScan& scan) : Stretch(knots.front().pose) {
  if (knots.size() == 1) return;
  legs_.clear();
  // An instant scan at a knot takes the leg that ends there, which exists from when the scan is first placed.
  const size_t last = knot_before(knots, scan.end() - Stamp(1));
  for (size_t k = std::min(knot_before(knots, scan.start()), last); k <= last; ++k) {
    const Eigen::Matrix<float, 6, 1> change = pose_change(knots[k].pose, knots[k + 1].pose).cast<float>();
    legs_.push_back({knots[k].pose.translation, knots[k].pose.rotation.cast<float>(), change.head<3>(),
                     change.tail<3>(), static_cast<float>(to_seconds(knots[k].stamp - scan.stamp)),
                     static_cast<float>(1 / to_seconds(knots[k + 1].stamp - knots[k].stamp)),
                     static_cast<uint32_t>(k)});
  }
}

Pose pose_at(std::span<const TimedPose> knots, Stamp stamp) {
  if (knots.size() == 1) return knots.front().pose;
  const size_t k = knot_before(knots, stamp);
  const double share = to_seconds(stamp - knots[k].stamp) / to_seconds(knots[k + 1].stamp - knots[k].stamp);
  return moved(knots[k].pose, share * pose_change(knots[k].pose, knots[k + 1].pose));
}

std::vector<ThinPoint> steadied(const ThinScan& scan, std::span<const TimedPose> knots) {
  const Stretch stretch(knots, scan);
  const Pose rig_from_world = pose_at(knots, scan.middle()).inverse();
  const Eigen::Matrix3f rotation = rig_from_world.rotation.cast<float>();
  std::vector<ThinPoint> points;
  points.reserve(scan.points.size());
  for (const ThinPoint& point : scan.points)
    points.push_back({(rig_from_world * stretch.place(point).position).cast<float>(), 0,
                      rotation * stretch.beam_of(point)});
  return points;
}

}  // namespace rigfuse
