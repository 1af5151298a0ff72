#include "rigfuse/odometry/weak_stretches.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

using Cause = WeakStretch::Cause;

/// The free direction that is nearest to `way`.
Vector3 free_direction(const std::vector<Vector3>& free, const Vector3& way) {
  Vector3 within = Vector3::Zero();
  for (const Vector3& direction : free) within += direction.dot(way) * direction;
  const Vector3 direction = within.norm() > 0.1 * way.norm() ? within.normalized() : free.front();
  Eigen::Index largest = 0;
  direction.cwiseAbs().maxCoeff(&largest);
  return direction[largest] < 0 ? -direction : direction;
}

std::string direction_in_words(const Vector3& direction) {
  constexpr double kAlongAxis = 0.95;
  Eigen::Index axis = 0;
  if (direction.cwiseAbs().maxCoeff(&axis) > kAlongAxis)
    return fmt::format("the reference's {} axis", "xyz"[axis]);
  return fmt::format("({:.2f}) in the reference's frame", fmt::join(direction, ", "));
}

}  // namespace

std::vector<WeakStretch> weak_stretches_of(const Track& track, const MotionGuides& guides,
                                           const Matrix3& reference_from_rig) {
  // Steps of this many usual ones are gaps. Stretches closer than a second are one.
  constexpr double kGapSteps = 3.5;
  constexpr Stamp kSameStretch = std::chrono::seconds(1);
  // Over less, a steady speed is right to a few centimetres.
  constexpr Stamp kShortestFree = std::chrono::milliseconds(250);
  std::vector<double> steps;
  for (size_t scan = 1; scan < track.outcomes.size(); ++scan)
    steps.push_back(to_seconds(track.outcomes[scan].stamp - track.outcomes[scan - 1].stamp));
  const double usual_step = median(steps);
  std::vector<WeakStretch> stretches;
  for (size_t scan = 1; scan < track.outcomes.size(); ++scan) {
    const ScanOutcome& outcome = track.outcomes[scan];
    const Stamp before = track.outcomes[scan - 1].stamp;
    const auto note = [&](Cause cause, const Vector3& direction) {
      const bool is_bridged =
          guided_motion(guides.given, before, outcome.stamp) ||
          (cause == Cause::free_turn && guided_motion(guides.gyro, before, outcome.stamp));
      auto open = std::ranges::find(stretches.rbegin(), stretches.rend(), cause, &WeakStretch::cause);
      if (open == stretches.rend() || before - open->last > kSameStretch || open->is_bridged != is_bridged) {
        stretches.push_back({cause, before, {}, Vector3::Zero(), is_bridged});
        open = stretches.rbegin();
      }
      open->last = outcome.stamp;
      open->direction += open->direction.dot(direction) < 0 ? -direction : direction;
    };
    const Vector3 way = track.pose_of(scan).rotation.transpose() *
                        (track.pose_of(scan).translation - track.pose_of(scan - 1).translation);
    const Freedom freedom = outcome.freedom.turned(reference_from_rig);
    if (outcome.is_lost) note(Cause::lost, Vector3::Zero());
    if (outcome.has_rival) note(Cause::rival, Vector3::Zero());
    if (steps[scan - 1] > kGapSteps * usual_step) note(Cause::gap, Vector3::Zero());
    if (!freedom.shifts.empty())
      note(Cause::free_shift, free_direction(freedom.shifts, reference_from_rig * way));
    if (!freedom.turns.empty()) note(Cause::free_turn, free_direction(freedom.turns, Vector3::Zero()));
  }
  const Stamp shortest =
      std::min(kShortestFree, (track.outcomes.back().stamp - track.outcomes.front().stamp) / 2);
  std::erase_if(stretches, [&](const WeakStretch& stretch) {
    return !stretch.direction.isZero() && stretch.last - stretch.first < shortest;
  });
  for (WeakStretch& stretch : stretches) stretch.direction.normalize();
  return stretches;
}

Warning warning_of(const WeakStretch& stretch, Stamp start) {
  const std::string when =
      fmt::format("From {:.1f} to {:.1f} s after the first scan",
                  std::max(to_seconds(stretch.first - start), 0.0), to_seconds(stretch.last - start));
  const char* remedy = "Give the rig file a 'trajectory' from wheels or GNSS";
  if (stretch.cause == Cause::gap)
    return make_warning(WarningCode::scan_gap,
                        when + " there is a gap in the scans, and the path across it is not measured.");
  if (stretch.cause == Cause::rival)
    return make_warning(
        WarningCode::weak_trajectory,
        when + " the scene repeats itself, and another motion fits about as well. " +
            (stretch.is_bridged ? "The given trajectory was tried first."
                                : fmt::format("The path from there on may be wrong. {}.", remedy)));
  if (stretch.cause == Cause::lost) {
    return make_warning(
        stretch.is_bridged ? WarningCode::weak_trajectory : WarningCode::tracking_lost,
        when + " tracking was lost: the scans fit nothing before them. " +
            (stretch.is_bridged ? "The path there follows the given trajectory."
                                : fmt::format("The path after it may lie anywhere against the path before. "
                                              "{}, or split the recording there.",
                                              remedy)));
  }
  const bool is_shift = stretch.cause == Cause::free_shift;
  return make_warning(
      WarningCode::weak_trajectory,
      fmt::format("{} the scans leave a direction free, as in a tunnel or on an empty field: {} {}. {}", when,
                  is_shift ? "the shift along" : "the turn about", direction_in_words(stretch.direction),
                  stretch.is_bridged
                      ? fmt::format("The path there follows the given trajectory{}.",
                                    is_shift ? "" : " or the gyroscope")
                      : fmt::format("The path there only keeps its speed, and may be far off. {}.", remedy)));
}

bool is_determined(std::span<const WeakStretch> stretches, Stamp duration) {
  std::array<Stamp, 2> free{};
  for (const WeakStretch& stretch : stretches) {
    if (stretch.is_bridged || stretch.cause == Cause::gap) continue;
    if (stretch.cause == Cause::lost || stretch.cause == Cause::rival) return false;
    free.at(stretch.cause == Cause::free_shift ? 0 : 1) += stretch.last - stretch.first;
  }
  return std::max(free[0], free[1]) <= duration / 2;
}

}  // namespace rigfuse
