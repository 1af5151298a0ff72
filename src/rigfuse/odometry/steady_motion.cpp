#include "rigfuse/odometry/steady_motion.h"

namespace rigfuse {

std::vector<Stamp> knot_times(const ThinScan& scan, std::optional<Stamp> after) {
  // A few legs a sweep follow a hand's shaking.
  constexpr double kLegSeconds = 0.034;
  constexpr long kMostLegs = 6;
  // A shorter pause between two sweeps gets no leg of its own.
  const Stamp pause = from_seconds(kLegSeconds / 2);
  std::vector<Stamp> times;
  const bool is_apart = !after || scan.start() > *after + pause;
  const Stamp start = is_apart ? scan.start() : *after;
  if (scan.end() - start < pause) return {scan.end()};
  if (is_apart) times.push_back(start);
  const long legs = std::clamp(std::lround(to_seconds(scan.end() - start) / kLegSeconds), 1L, kMostLegs);
  for (long leg = 1; leg <= legs; ++leg) times.push_back(start + (scan.end() - start) * leg / legs);
  return times;
}

Pose carried_on(const Pose& pose, const Pose& motion, double share) {
  const Vector3 turn = log_rotation(motion.rotation);
  return pose *
         Pose{exp_rotation(share * turn),
              share * (left_jacobian(share * turn) * left_jacobian(turn).inverse() * motion.translation)};
}

std::vector<TimedPose> steady_knots(const std::vector<Stamp>& times, const TimedPose& from,
                                    const Pose& motion, Stamp duration) {
  std::vector<TimedPose> knots;
  for (const Stamp time : times)
    knots.push_back(
        {time, carried_on(from.pose, motion, to_seconds(time - from.stamp) / to_seconds(duration))});
  return knots;
}

}  // namespace rigfuse
