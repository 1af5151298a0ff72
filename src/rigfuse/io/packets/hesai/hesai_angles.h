#pragma once

#include "rigfuse/io/packets/hesai/hesai.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct HesaiAngles {
  std::vector<LaserAngles> lasers;
  /// Empty unless they are from a file that was found, and not named.
  std::filesystem::path found_file;
  /// They are the model's, and not this unit's.
  bool is_design = false;
};

/// From the sensor's `calibration`, else the angle file that its driver `recorded`, else the one beside its
/// data that fits the model, else the design. Throws where none of those will do.
HesaiAngles hesai_angles_for(const HesaiModel& model, const Sensor& sensor, std::string_view recorded);

}  // namespace rigfuse
