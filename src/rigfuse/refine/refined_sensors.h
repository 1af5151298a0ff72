#pragma once

#include "rigfuse/refine/assessment.h"

namespace rigfuse {

struct RefinedSensor {
  SensorResult result;
  double time_offset = 0;
};

/// The covariance of a pose that a mount with this one carries along `arm`.
Matrix6 carried_covariance(const Matrix6& covariance, const Vector3& arm);

/// Where `sensor` is once its mount has moved as was `found`.
RefinedSensor moved_with_mount(const Rig& start, size_t sensor, const Assessment& found, bool wants_time);

/// Where the reference is a camera, it is what moved, and all else is told from where it is now.
std::vector<RefinedSensor> recentered_on_reference(const Rig& start, std::vector<RefinedSensor> sensors);

}  // namespace rigfuse
