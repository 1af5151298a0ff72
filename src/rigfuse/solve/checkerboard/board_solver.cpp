#include "rigfuse/solve/checkerboard/board_solver.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/solve/checkerboard/board_results.h"
#include "rigfuse/solve/lens_check.h"
#include "rigfuse/solve/minimize.h"
#include "rigfuse/solve/pairwise.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

/// Only a LiDAR knows how long a metre is. Returns whether it contradicts the stated square.
bool check_scale(const BoardProblem& built, const Uncertainty& uncertainty, Calibration& calibration) {
  // Below this, a lens or a range that is slightly off explains it as well as the print does.
  constexpr double kLeastScaleError = 0.02;
  const double sigma = std::sqrt(uncertainty.block_values(built.scale_block).covariance(0, 0));
  if (std::abs(built.scale() - 1) < std::max(kLeastScaleError, 4 * sigma)) return false;
  const double square = calibration.board.square;
  calibration.warn(
      "target_scale",
      fmt::format("The LiDAR measures squares of {:.4f} m ({:.1f} +- {:.1f} mm), not {:.4g} m. The poses use "
                  "the measured size. Measure the print and correct 'square' in the rig file.",
                  square * built.scale(), 1e3 * square * built.scale(), 1e3 * square * sigma, square));
  return true;
}

/// Tests what the rig file says of the lenses and the square, then holds to it, except where it is to be
/// refined or cannot be right. Returns whether a lens that does not fit was kept.
bool test_and_pin(BoardProblem& built, const SolveOptions& options, Calibration& calibration) {
  Problem& problem = built.problem;
  std::vector<std::optional<LensComparison>> comparisons(built.lenses.size());
  bool wrong_scale = false;
  {
    const Uncertainty uncertainty(problem);
    wrong_scale = check_scale(built, uncertainty, calibration);
    for (size_t s = 0; s < built.lenses.size(); ++s) {
      if (const std::optional<LensBlock>& lens = built.lenses[s])
        comparisons[s] = compare_lens(problem, calibration.rig, s, *lens, uncertainty.block_values(lens->id));
    }
  }
  if (!wrong_scale) {
    problem.blocks[built.scale_block].prior_mean[0] = 1;
    problem.blocks[built.scale_block].pin_all();
  }
  bool keeps_wrong_lens = false;
  for (size_t s = 0; s < built.lenses.size(); ++s) {
    const std::optional<LensBlock>& lens = built.lenses[s];
    if (!lens) continue;
    lens->pin_unlisted(problem);
    if (!options.refine_intrinsics) problem.blocks[lens->id].pin_all();
    const std::optional<LensComparison>& comparison = comparisons[s];
    if (!comparison || !comparison->is_mismatch()) continue;
    const std::string finding = comparison->describe(calibration.rig.sensors[s].name);
    if (options.refine_intrinsics) {
      calibration.warn("intrinsics_refined",
                       finding + " They were refined, and the new rig file has the result.");
    } else {
      keeps_wrong_lens = true;
      calibration.warn(
          "intrinsics_mismatch",
          finding +
              " Such an error leaks into the pose. Calibrate the lens again, or add --refine-intrinsics.");
    }
  }
  built.refit_camera_views();
  if (keeps_wrong_lens) problem.loosen_shots();
  return keeps_wrong_lens;
}

/// `other` is a pose that the data supports as well, so the covariance must reach it.
void widen_to(SensorResult& result, const Pose& other) {
  const Vector6 gap = pose_change(result.reference_from_sensor.value_or(other), other);
  result.covariance += gap * gap.transpose();
}

void apply_pairwise_fits(const BoardProblem& built, Method method, Calibration& calibration) {
  if (method == Method::joint && calibration.sensors.size() < 3) return;
  std::vector<Vector3> corners;
  for (int row = 0; row < calibration.board.rows; ++row) {
    for (int column = 0; column < calibration.board.columns; ++column)
      corners.push_back(calibration.board.corner(column, row));
  }
  const PairwiseFits fits(built.problem, calibration.rig, corners,
                          method == Method::pnp ? Method::pnp : Method::rigid);
  calibration.loops = fits.loops();
  if (method == Method::joint) return;
  const std::vector<std::optional<Pose>> poses = fits.reference_from_sensors();
  for (size_t s = 0; s < poses.size(); ++s) {
    if (const std::optional<Pose>& pose = poses[s]) widen_to(calibration.sensors[s], *pose);
    calibration.sensors[s].reference_from_sensor = poses[s];
    calibration.sensors[s].settling.clear();
  }
}

}  // namespace

void solve_checkerboard(const BoardFrames& frames, BoardGuess guess, const SolveOptions& options,
                        Calibration& calibration) {
  // Plane and outline come first: they cannot slip by a square, as the pattern can.
  BoardProblem built = BoardProblem::build(calibration.rig, calibration.board, frames, guess, false);
  settle(built.problem, 2);
  guess = built.improve(std::move(guess));
  built = BoardProblem::build(calibration.rig, calibration.board, frames, guess, true);
  settle(built.problem, 3);

  const BoardGuess with_free_lenses = built.improve(guess);
  const bool keeps_wrong_lens = test_and_pin(built, options, calibration);
  settle(built.problem, 2);
  record_views(built, guess.poses, calibration);
  for (Placement& placement : built.problem.placements)
    std::erase_if(placement.views, std::mem_fn(&View::is_outlier));
  record_sensors(built, guess.poses, calibration);
  for (size_t s = 0; keeps_wrong_lens && s < calibration.sensors.size(); ++s) {
    if (const std::optional<Pose>& pose = with_free_lenses.poses.reference_from_sensor[s])
      widen_to(calibration.sensors[s], *pose);
  }
  apply_pairwise_fits(built, options.method, calibration);
  record_returns(built, calibration);
}

}  // namespace rigfuse
