#pragma once

#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// One point, known in frames a and b.
struct PointPair {
  Vector3 in_a;
  Vector3 in_b;
};

/// The least-squares `a_from_b`. Needs three points that are not on a line.
Pose fit_rigid(const std::vector<PointPair>& pairs);

}  // namespace rigfuse
