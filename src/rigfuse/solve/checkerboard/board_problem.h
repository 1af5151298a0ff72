#pragma once

#include <optional>
#include <vector>

#include "rigfuse/detect/checkerboard/corner_grid.h"
#include "rigfuse/solve/checkerboard/scan_observation.h"
#include "rigfuse/solve/pixel_observation.h"
#include "rigfuse/solve/starting_poses.h"

namespace rigfuse {

/// What one frame offers the solver: a camera's corners, or the rays of a scan around the board.
struct BoardFrame {
  std::optional<CornerGrid> corners;
  std::vector<Ray> rays;
};

/// By sensor and shot.
using BoardFrames = std::vector<std::vector<BoardFrame>>;

/// What is believed before a solve.
struct BoardGuess {
  StartingPoses poses;
  /// By sensor.
  std::vector<std::optional<Intrinsics>> lenses;
  /// The board's true size over its stated one.
  double scale = 1;
};

/// The joint problem for a checkerboard, with the lenses and the board's scale free.
struct BoardProblem {
  Problem problem;
  size_t scale_block = 0;
  size_t outline_block = 0;
  /// By sensor.
  std::vector<std::optional<LensBlock>> lenses;
  std::vector<std::optional<ScannerBlocks>> scanners;
  /// By sensor and shot: what a scan shows where the board should be.
  std::vector<std::vector<PlateLookup>> lookups;

  /// `board` is landscape. Each shot that has a pose in `guess` becomes a placement.
  static BoardProblem build(const Rig& rig, const Checkerboard& board, const BoardFrames& frames,
                            const BoardGuess& guess, bool use_pattern);

  /// `guess` with what the solve found.
  [[nodiscard]] BoardGuess improve(BoardGuess guess) const;
  /// Moves each camera view to the best pose for its lens and scale, after those were changed by hand.
  void refit_camera_views();
  [[nodiscard]] double scale() const { return problem.blocks[scale_block].value[0]; }
};

/// The lens that a camera's corners alone ask for, under wide priors around `given`.
Intrinsics fit_lens_to_corners(const Intrinsics& given, const Checkerboard& board,
                               const std::vector<BoardFrame>& frames);

}  // namespace rigfuse
