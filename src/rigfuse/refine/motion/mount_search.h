#pragma once

#include <optional>
#include <span>

#include "rigfuse/refine/motion/surroundings.h"

namespace rigfuse {

/// How a sensor moved between two of its frames, by its own account.
struct OwnMotion {
  Stamp before{};
  Stamp after{};
  /// Only the direction of its translation counts.
  Pose before_from_after;
};

struct SharedMotion {
  /// With no translation.
  Mount mount;
  /// The share of the motions that agree with the anchor's.
  double agreeing = 0;
  /// In the anchor's frame: the axis about which the rotation is least certain, as the way of travel is on a
  /// straight road.
  Vector3 weakest = Vector3::UnitX();
  double weakest_sigma = 0;
};

/// The rotation and the clock offset under which a sensor's turns and ways of travel are the anchor's.
SharedMotion match_motions(std::span<const OwnMotion> motions, const Trajectory& path);

/// A point that a sensor measured, in its own frame.
struct Probe {
  Stamp stamp{};
  Vector3 point;
};

struct SearchedMount {
  Mount mount;
  /// From 0 to 1: how well the probes lie on the surroundings. And the same for the best mount that is turned
  /// far from it.
  double score = 0;
  double rival_score = 0;
};

/// Fewer steps of motion than this determine nothing, or cannot be checked against each other.
constexpr size_t kFewestMotions = 2 * kStretches;

/// With fewer of its motions agreeing, a sensor does not move with the anchor.
constexpr double kLeastAgreeing = 0.5;

/// Why `shared` and `searched` give no start, if they do not.
std::optional<MountFit> refused_start(const Sensor& sensor, const SharedMotion& shared,
                                      const SearchedMount& searched);

/// Searches the shift, and the turn that the motion leaves open, for the mount that puts the probes on the
/// anchor's surfaces.
SearchedMount search_mount(const SharedMotion& shared, std::span<const Probe> probes,
                           Surroundings& surroundings);

}  // namespace rigfuse
