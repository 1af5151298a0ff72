#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/solve/linear_model.h"

namespace rigfuse {

/// How a lens fitted in the joint problem differs from the one in the rig file.
struct LensComparison {
  Intrinsics given;
  Intrinsics fitted;
  /// Of the corners, with each view at its own best pose.
  double given_rms_px = 0;
  double fitted_rms_px = 0;
  /// How far the two put the corners apart once a turn of the camera is taken out, over the corners' spread.
  double relative_change = 0;
  /// Whether the difference is beyond chance.
  bool is_significant = false;
  /// Whether 3D scans measured the boards' distances too.
  bool has_scans = false;
  /// The given lens bends the corners, and the fitted one hardly does.
  bool looks_rectified = false;

  /// Real lenses are never exact, so this asks for a difference that matters too.
  [[nodiscard]] bool is_mismatch() const;
  [[nodiscard]] std::string describe(std::string_view sensor) const;
};

/// `values` is the estimate of the lens's block. Empty for a camera with no views or no parameters.
std::optional<LensComparison> compare_lens(const Problem& problem, const Rig& rig, size_t sensor,
                                           const LensBlock& lens, const Gaussian& values);

}  // namespace rigfuse
