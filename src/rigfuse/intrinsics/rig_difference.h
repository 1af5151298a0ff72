#pragma once

#include "rigfuse/intrinsics/projection_change.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct SensorDifference {
  std::string sensor;
  /// From the first rig's pose to the second's, as (dt, dr) in the first's reference frame.
  std::optional<Vector6> pose;
  /// For a camera whose two lenses are not the same.
  std::optional<LensDifference> lens;
};

/// For each sensor that has a pose or a lens in both rigs. Throws if there is none.
std::vector<SensorDifference> compare_rigs(const Rig& first, const Rig& second);

}  // namespace rigfuse
