#pragma once

#include <optional>
#include <vector>

#include "rigfuse/calibrate/start/sighting_match.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct StartingPoses {
  /// By sensor. Empty for those that nothing connects to the reference.
  std::vector<std::optional<Pose>> reference_from_sensor;
  /// By shot. Empty where no sensor saw the pattern and no two agree on a patch.
  std::vector<std::optional<Pose>> reference_from_target;
  /// By sensor: another pose, far from this one, fits as well.
  std::vector<bool> ambiguous;
  /// By sensor: its frame i + shift would agree with the others' shot i far better. Usually 0.
  std::vector<int> better_shift;
  /// By sensor: another pose, far from this one, fits well enough to be tried in the full fit.
  std::vector<bool> has_rival;
  /// By sensor: the share of its shots that agree on its pose; 0 for one that was not placed by them.
  std::vector<double> agreement;
};

/// Cameras first, as they have no false sightings; then by how many shots each has one in.
std::vector<size_t> by_reliability(const Rig& rig, const std::vector<Sightings>& sightings);

/// Connects the sensors one by one, each to whatever is placed already. `sightings` is by sensor.
/// `least_shots` must agree on a pose, where there are enough of them. The sensor `rival_of` gets its second
/// best pose.
StartingPoses find_starting_poses(const Rig& rig, const std::vector<Sightings>& sightings,
                                  size_t least_shots = 3, std::optional<size_t> rival_of = {});

/// By how much the target is larger than the rig file says, going by how far cameras and 3D sensors see it
/// move. 1 unless that is clearly otherwise.
double estimate_target_scale(const Rig& rig, const std::vector<Sightings>& sightings);

}  // namespace rigfuse
