#pragma once

#include <optional>
#include <vector>

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/calibrate/fit/scanner_blocks.h"
#include "rigfuse/calibrate/start/pairwise.h"
#include "rigfuse/calibrate/start/starting_poses.h"

namespace rigfuse {

/// In every shot, a sensor's scans may have the pattern whole periods away from where it was taken to be.
struct PeriodRival {
  size_t sensor = 0;
  /// In the target's frame.
  Vector2 shift;
};

/// What is believed before a solve.
struct TargetGuess {
  StartingPoses poses;
  /// By sensor.
  std::vector<std::optional<Intrinsics>> lenses;
  /// The target's true size over its stated one.
  double scale = 1;
  /// Whether the problem gets an elevation for each beam, which makes it larger.
  bool with_lifts = false;
  /// The rival to try, in place of where the scans show the pattern best.
  std::optional<PeriodRival> period;
};

/// The joint problem for any target, with the lenses and the target's scale free. Each type of target adds
/// its views.
struct TargetProblem {
  Problem problem;
  /// A TargetShape.
  size_t scale_block = 0;

  std::optional<size_t> outline_block;
  /// By sensor.
  std::vector<std::optional<LensBlock>> lenses;
  std::vector<std::optional<ScannerBlocks>> scanners;
  /// By sensor and shot: what a scan shows where the target should be.
  std::vector<std::vector<TargetLookup>> lookups;
  /// By sensor, for the pairwise methods. If empty, each view is fitted by itself.
  std::vector<OwnViews> own_views;
  /// How much less likely the intensities are with the pattern where it was put than where it fits best, as a
  /// logarithm.
  double print_cost = 0;
  /// Those that the intensities and the plate leave open.
  std::vector<PeriodRival> period_rivals;

  /// With a placement, but no views yet, for each shot that has a pose in `guess`.
  static TargetProblem around(const Rig& rig, const TargetGuess& guess, Eigen::Index shape_size = 1);

  /// `guess` with what the solve found.
  [[nodiscard]] TargetGuess improve(TargetGuess guess) const;
  /// Moves each camera view to the best pose for its lens and scale, after those were changed by hand.
  void refit_camera_views();
  void drop_empty_placements();
  [[nodiscard]] double scale() const { return problem.blocks[scale_block].value[0]; }
};

}  // namespace rigfuse
