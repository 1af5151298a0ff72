#pragma once

#include <algorithm>

#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Whether the poses were found from the rig's motion, with no start.
inline bool is_from_nothing(const Calibration& calibration) {
  return calibration.method == Method::scenes &&
         std::ranges::none_of(calibration.sensors, [](const SensorResult& result) {
           return result.scenes && (result.scenes->kept_start || !result.scenes->change.isZero(0));
         });
}

/// Whether such a result lacks some sensors' poses, and has others' that hold all the same.
inline bool is_partial(const Calibration& calibration) {
  return !calibration.determined && is_from_nothing(calibration) &&
         std::ranges::any_of(calibration.sensors, [](const SensorResult& result) {
           return result.reference_from_sensor && result.scenes;
         });
}

}  // namespace rigfuse
