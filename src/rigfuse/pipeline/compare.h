#pragma once

#include <string>
#include <vector>

#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct PoseDifference {
  std::string sensor;
  /// From the first rig's pose to the second's, as (dt, dr) in the first's reference frame.
  Vector6 change;
};

/// For each sensor that has a pose in both rigs, other than the first's reference. Throws if there is none.
std::vector<PoseDifference> compare_poses(const Rig& first, const Rig& second);

}  // namespace rigfuse
