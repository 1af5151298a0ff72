#pragma once

#include <optional>
#include <vector>

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/calibrate/fit/scanner_blocks.h"
#include "rigfuse/calibrate/start/pairwise.h"
#include "rigfuse/calibrate/start/starting_poses.h"

namespace rigfuse {

/// What is believed before a solve.
struct TargetGuess {
  StartingPoses poses;
  /// By sensor.
  std::vector<std::optional<Intrinsics>> lenses;
  /// The target's true size over its stated one.
  double scale = 1;
};

/// The joint problem for any target, with the lenses and the target's scale free. Each type of target adds
/// its views.
struct TargetProblem {
  Problem problem;
  size_t scale_block = 0;

  std::optional<size_t> outline_block;
  /// By sensor.
  std::vector<std::optional<LensBlock>> lenses;
  std::vector<std::optional<ScannerBlocks>> scanners;
  /// By sensor and shot: what a scan shows where the target should be.
  std::vector<std::vector<TargetLookup>> lookups;
  /// By sensor, for the pairwise methods. If empty, each view is fitted by itself.
  std::vector<OwnViews> own_views;

  /// With a placement, but no views yet, for each shot that has a pose in `guess`.
  static TargetProblem around(const Rig& rig, const TargetGuess& guess);

  /// `guess` with what the solve found.
  [[nodiscard]] TargetGuess improve(TargetGuess guess) const;
  /// Moves each camera view to the best pose for its lens and scale, after those were changed by hand.
  void refit_camera_views();
  void drop_empty_placements();
  [[nodiscard]] double scale() const { return problem.blocks[scale_block].value[0]; }
};

}  // namespace rigfuse
