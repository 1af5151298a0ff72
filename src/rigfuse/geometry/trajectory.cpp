#include "rigfuse/geometry/trajectory.h"

#include <algorithm>

#include "rigfuse/base/error.h"

namespace rigfuse {

Trajectory::Trajectory(std::vector<TimedPose> samples) : samples_(std::move(samples)) {
  if (samples_.empty()) throw Error("the trajectory has no poses", "Give at least one");
  std::ranges::stable_sort(samples_, {}, &TimedPose::stamp);
  samples_.erase(std::ranges::unique(samples_, {}, &TimedPose::stamp).begin(), samples_.end());
}

Trajectory::Reach Trajectory::reach(Stamp stamp) const {
  const size_t last = samples_.size() - 1;
  if (stamp >= samples_[0].stamp && stamp <= samples_[last].stamp) return Reach::inside;
  if (last == 0) return Reach::beyond;
  const bool is_early = stamp < samples_[0].stamp;
  const Stamp end = samples_[is_early ? 0 : last].stamp;
  const Stamp period = std::chrono::abs(end - samples_[is_early ? 1 : last - 1].stamp);
  // A scan that starts at the last sample ends one period later, give or take the rounding of its times.
  return std::chrono::abs(stamp - end) <= period + period / 100 ? Reach::extrapolated : Reach::beyond;
}

Pose Trajectory::at(Stamp stamp) const {
  if (samples_.size() == 1) return samples_[0].pose;
  const auto after =
      std::ranges::upper_bound(samples_.begin() + 1, samples_.end() - 1, stamp, {}, &TimedPose::stamp);
  const TimedPose& before = *std::prev(after);
  const double share = to_seconds(stamp - before.stamp) / to_seconds(after->stamp - before.stamp);
  return moved(before.pose, share * pose_change(before.pose, after->pose));
}

}  // namespace rigfuse
