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

/// A rig file, or an intrinsics file as a rig of one camera.
Rig read_calibration(const std::filesystem::path& path);

/// For each sensor that has a pose or a lens in both rigs. Throws if there is none.
std::vector<SensorDifference> compare_rigs(const Rig& first, const Rig& second);

std::string comparison_text(const std::vector<SensorDifference>& differences);
std::string comparison_json(const std::vector<SensorDifference>& differences);
std::string comparison_html(const std::vector<SensorDifference>& differences);

}  // namespace rigfuse
