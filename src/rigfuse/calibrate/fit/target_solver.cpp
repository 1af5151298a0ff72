#include "rigfuse/calibrate/fit/target_solver.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/diagnosis/lens_check.h"
#include "rigfuse/calibrate/fit/target_results.h"
#include "rigfuse/calibrate/start/pairwise.h"
#include "rigfuse/solve/minimize.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

/// Only a LiDAR knows how long a metre is. Returns whether it contradicts the stated size.
bool check_scale(const TargetProblem& built, const Uncertainty& uncertainty, Calibration& calibration) {
  // Below this, a lens or a range that is slightly off explains it as well as the print does.
  constexpr double kLeastScaleError = 0.02;
  const double sigma = std::sqrt(uncertainty.block_values(built.scale_block).covariance(0, 0));
  if (std::abs(built.scale() - 1) < std::max(kLeastScaleError, 4 * sigma)) return false;
  if (!board_of(calibration.target)) {
    const double width = extent_of(calibration.target).x();
    calibration.warn(
        "target_scale",
        fmt::format("The sensors measure the {} {:.4f} m wide (+- {:.1f} mm), not {:.4g} m. The poses use "
                    "the measured size. Measure it and correct the rig file.",
                    noun_of(calibration.target), width * built.scale(), 1e3 * width * sigma, width));
    return true;
  }
  const double square = board_of(calibration.target)->square;
  calibration.warn(
      "target_scale",
      fmt::format("The LiDAR measures squares of {:.4f} m ({:.1f} +- {:.1f} mm), not {:.4g} m. The poses use "
                  "the measured size. Measure the print and correct 'square' in the rig file.",
                  square * built.scale(), 1e3 * square * built.scale(), 1e3 * square * sigma, square));
  return true;
}

/// Tests what the rig file says of the lenses and the square, then holds to it, except where it is to be
/// refined or cannot be right. Returns whether a lens that does not fit was kept.
bool test_and_pin(TargetProblem& built, const SolveOptions& options, Calibration& calibration) {
  Problem& problem = built.problem;
  std::vector<std::optional<LensComparison>> comparisons(built.lenses.size());
  bool wrong_scale = false;
  {
    const Uncertainty uncertainty(problem);
    wrong_scale = built.measures_scale || check_scale(built, uncertainty, calibration);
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

/// The points that the classic methods match.
std::vector<Vector3> points_of(const Target& target) {
  if (std::holds_alternative<Sphere>(target)) return {Vector3::Zero()};
  std::vector<Vector3> points;
  if (const std::optional<Checkerboard> board = board_of(target)) {
    for (int i = 0; i < board->rows * board->columns; ++i)
      points.push_back(board->corner(i % board->columns, i / board->columns));
    return points;
  }
  const Vector2 half = extent_of(target) / 2;
  return {
      {-half.x(), -half.y(), 0}, {half.x(), -half.y(), 0}, {half.x(), half.y(), 0}, {-half.x(), half.y(), 0}};
}

/// One scan line does not place a flat target.
std::vector<OwnViews> own_fits(const Problem& problem, const Rig& rig) {
  std::vector<OwnViews> views(rig.sensors.size(), OwnViews(problem.placements.size()));
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    for (const View& view : problem.placements[p].views) {
      if (rig.sensors[view.sensor].type == SensorType::laser2d) continue;
      const auto* pixels = dynamic_cast<const PixelObservation*>(view.observation.get());
      views[view.sensor][p] = {
          problem.own_fit(problem.placements[p], view),
          pixels == nullptr ? std::vector<PointPixel>() : pixels->scaled_matches(problem.blocks)};
    }
  }
  return views;
}

void apply_pairwise_fits(const TargetProblem& built, Method method, Calibration& calibration) {
  if (method == Method::joint && calibration.sensors.size() < 3) return;
  const PairwiseFits fits(
      built.own_views.empty() ? own_fits(built.problem, calibration.rig) : built.own_views, calibration.rig,
      points_of(calibration.target), method == Method::pnp ? Method::pnp : Method::rigid);
  calibration.loops = fits.loops();
  if (method == Method::joint) return;
  const std::vector<std::optional<PairwiseFits::Link>> links = fits.links();
  for (size_t s = 0; s < links.size(); ++s) {
    SensorResult& result = calibration.sensors[s];
    if (links[s]) widen_to(result, links[s]->reference_from_sensor);
    result.reference_from_sensor = links[s] ? std::optional(links[s]->reference_from_sensor) : std::nullopt;
    if (links[s] && links[s]->mean_distance > 0) result.pair_distance = links[s]->mean_distance;
    result.settling.clear();
  }
}

}  // namespace

void solve_target(const ProblemBuilder& build, TargetGuess guess, const SolveOptions& options,
                  Calibration& calibration) {
  TargetProblem built = build(guess, false);
  settle(built.problem, 2);
  guess = built.improve(std::move(guess));
  built = build(guess, true);
  settle(built.problem, 3);

  const TargetGuess with_free_lenses = built.improve(guess);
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
  diagnose(guess.poses, calibration);
}

}  // namespace rigfuse
