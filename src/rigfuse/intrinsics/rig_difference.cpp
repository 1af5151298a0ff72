#include "rigfuse/intrinsics/rig_difference.h"

#include <fmt/format.h>
#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

std::optional<size_t> namesake(const Rig& first, size_t sensor, const Rig& second) {
  if (first.sensors.size() == 1 && second.cameras().size() == 1) return second.cameras().front();
  if (second.sensors.size() == 1 && first.cameras() == std::vector{sensor}) return 0;
  const auto found = std::ranges::find(second.sensors, first.sensors[sensor].name, &Sensor::name);
  return found == second.sensors.end() ? std::nullopt : std::optional<size_t>(found - second.sensors.begin());
}

}  // namespace

std::vector<SensorDifference> compare_rigs(const Rig& first, const Rig& second) {
  const std::optional<size_t> reference = namesake(first, first.reference, second);
  std::vector<SensorDifference> differences;
  for (size_t s = 0; s < first.sensors.size(); ++s) {
    const std::optional<size_t> other = namesake(first, s, second);
    if (!other) continue;
    SensorDifference difference{first.sensors[s].name};
    if (s != first.reference && first.has_pose(s) && second.has_pose(*other) && reference &&
        second.has_pose(*reference)) {
      difference.pose = pose_change(first.reference_from(s), second.reference_from(*reference).inverse() *
                                                                 second.reference_from(*other));
    }
    const std::optional<Intrinsics>& ours = first.sensors[s].intrinsics;
    const std::optional<Intrinsics>& theirs = second.sensors[*other].intrinsics;
    if (ours && theirs &&
        (ours->width != theirs->width || ours->height != theirs->height || ours->width == 0)) {
      throw Error(second.label(),
                  fmt::format("'{}' is {} x {} here, but {} x {} in {}", difference.sensor, theirs->width,
                              theirs->height, ours->width, ours->height, first.label().string()),
                  "Compare calibrations for one image size");
    }
    if (ours && theirs && (ours != theirs || first.sensors.size() == 1))
      difference.lens = compare_lenses(*ours, *theirs);
    if (difference.pose || difference.lens) differences.push_back(std::move(difference));
  }
  if (differences.empty())
    throw Error(second.label(), "no sensor has a pose or a lens both here and in " + first.label().string(),
                "Compare two calibrations of one rig");
  return differences;
}

}  // namespace rigfuse
