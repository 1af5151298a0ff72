#include "rigfuse/pipeline/compare.h"

#include <algorithm>

#include "rigfuse/base/error.h"

namespace rigfuse {

std::vector<PoseDifference> compare_poses(const Rig& first, const Rig& second) {
  const Pose first_from_second =
      second.reference_from(second.index_of(first.sensors[first.reference].name)).inverse();
  std::vector<PoseDifference> differences;
  for (size_t s = 0; s < second.sensors.size(); ++s) {
    const auto same = std::ranges::find(first.sensors, second.sensors[s].name, &Sensor::name);
    if (same == first.sensors.end() || &*same == &first.sensors[first.reference]) continue;
    const std::optional<Pose>& pose = same->reference_from_sensor;
    if (pose && (s == second.reference || second.sensors[s].reference_from_sensor)) {
      differences.push_back({same->name, pose_change(*pose, first_from_second * second.reference_from(s))});
    }
  }
  if (differences.empty())
    throw Error(second.label(), "no sensor has a pose both here and in " + first.label().string(),
                "Compare two calibrations of one rig");
  return differences;
}

}  // namespace rigfuse
