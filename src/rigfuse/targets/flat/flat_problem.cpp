#include "rigfuse/targets/flat/flat_problem.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/calibrate/start/camera_start.h"
#include "rigfuse/targets/flat/print_placement.h"
#include "rigfuse/targets/flat/scan_observation.h"

namespace rigfuse {
namespace {

/// Numbers the points of all cameras alike, and returns whether the board's first square is dark, where one
/// tells. `down` sums the boards' y axes: people hold a board about the same way up, and the outline's offset
/// relies on it.
std::optional<bool> add_camera_views(TargetProblem& built, Placement& placement, const TargetFrames& frames,
                                     const TargetGuess& guess, Vector3& down) {
  std::optional<bool> dark_first;
  for (size_t s = 0; s < frames.size(); ++s) {
    const std::optional<Pose>& reference_from_camera = guess.poses.reference_from_sensor[s];
    if (!reference_from_camera || !guess.lenses[s]) continue;
    const std::vector<PosedNumbering> choices =
        posed_numberings(frames[s][placement.shot], Camera(*guess.lenses[s]), guess.scale);
    if (choices.empty()) continue;
    const Matrix3& expected = placement.reference_from_target.rotation;
    if (down.isZero()) down = reference_from_camera->rotation.col(1);
    const PosedNumbering& best = *std::ranges::min_element(choices, {}, [&](const PosedNumbering& choice) {
      const Matrix3 axes = reference_from_camera->rotation * choice.camera_from_target.rotation;
      if (!placement.views.empty()) return angle_between(axes, expected);
      return 10 * angle_between(Vector3(axes.col(2)), Vector3(expected.col(2))) +
             angle_between(Vector3(axes.col(1)), down);
    });
    // A checkerboard's numbering decides its frame. Other targets have one of their own, which a scan may
    // know better.
    if (placement.views.empty() && best.numbering->dark_first) {
      placement.reference_from_target = *reference_from_camera * best.camera_from_target;
      down += placement.reference_from_target.rotation.col(1);
    }
    dark_first = best.numbering->dark_first;
    built.problem.add_view(placement, s,
                           std::make_shared<PixelObservation>(best.numbering->matches, built.scale_block,
                                                              built.lenses[s].value()),
                           best.camera_from_target);
  }
  return dark_first;
}

void look_up_plates(TargetProblem& built, const Rig& rig, const FlatPattern& kind, const TargetFrames& frames,
                    const TargetGuess& guess) {
  const PlateSearch search = kind.plate_search(guess.scale);
  parallel_for(built.problem.placements.size(), [&](size_t p) {
    const Placement& placement = built.problem.placements[p];
    for (const size_t s : rig.ranging_sensors()) {
      const std::optional<Pose>& reference_from_sensor = guess.poses.reference_from_sensor[s];
      if (!reference_from_sensor) continue;
      const Pose expected = reference_from_sensor->inverse() * placement.reference_from_target;
      TargetLookup& lookup = built.lookups[s][placement.shot];
      lookup = look_up_plate(frames[s][placement.shot].rays, expected, search);
      if (lookup.sight != TargetSight::seen && rig.sensors[s].type == SensorType::laser2d) {
        // The height of a 2D laser is often unsure, so look wherever its line passes the board.
        const int across_line = std::abs(expected.rotation(2, 0)) > std::abs(expected.rotation(2, 1)) ? 0 : 1;
        PlateSearch tall = search;
        tall.sure_half[across_line] = tall.widest_half[across_line] = 1;
        TargetLookup retry = look_up_plate(frames[s][placement.shot].rays, expected, tall);
        if (retry.sight == TargetSight::seen) lookup = std::move(retry);
      }
    }
  });
}

/// What one sensor's scans show of a checkered print.
struct ScannedPrints {
  std::vector<PlacedPrint> prints;
  /// By placement: the colour of the first square in its intensities.
  std::vector<std::optional<bool>> dark_first;
};

/// Moves each of a sensor's views to where its intensities show the print. `dark_first` is what the cameras
/// see.
ScannedPrints place_prints(TargetProblem& built, size_t sensor, const FlatPattern& kind,
                           const std::vector<TargetFrame>& frames, const TargetGuess& guess,
                           const std::vector<std::optional<bool>>& dark_first) {
  const double square = guess.scale * kind.pattern().feature;
  const std::vector<Placement>& placements = built.problem.placements;
  std::vector<std::vector<PrintPeak>> peaks(placements.size());
  parallel_for(peaks.size(), [&](size_t p) {
    const TargetLookup& lookup = built.lookups[sensor][placements[p].shot];
    if (lookup.sight == TargetSight::seen)
      peaks[p] = find_print_peaks(lookup.returns, {guess.scale * extent_of(kind.target()), square});
  });

  const bool is_negative = shows_negative(peaks, dark_first);
  std::optional<Vector2> forced;
  if (guess.period) forced = guess.period->sensor == sensor ? guess.period->shift : Vector2::Zero();
  ScannedPrints found{{}, dark_first};
  for (size_t p = 0; p < peaks.size(); ++p) {
    if (dark_first[p]) {
      found.dark_first[p] = *dark_first[p] != is_negative;
      std::erase_if(peaks[p],
                    [&](const PrintPeak& peak) { return peak.is_dark_first != found.dark_first[p]; });
    }
    std::optional<PlacedPrint> print = place_print(std::move(peaks[p]), square, forced);
    if (!print) continue;
    const PrintPeak& chosen = found.prints.emplace_back(std::move(*print)).chosen;
    built.print_cost += chosen.cost;
    TargetLookup& lookup = built.lookups[sensor][placements[p].shot];
    lookup.returns.sensor_from_target = lookup.returns.sensor_from_target * chosen.expected_from_print();
    if (chosen.shift.norm() < square / 2) continue;
    // The plate is not where it was looked for.
    TargetLookup again = look_up_plate(frames[placements[p].shot].rays, lookup.returns.sensor_from_target,
                                       kind.plate_search(guess.scale));
    if (again.sight == TargetSight::seen) lookup = std::move(again);
  }
  return found;
}

/// A plate of a stated size says where the print is on it. Otherwise the print may be anywhere that it fits.
std::vector<PeriodRival> period_rivals(const std::vector<ScannedPrints>& prints, const FlatPattern& kind,
                                       const Eigen::Vector4d& outline, double scale) {
  if (plate_of(kind.target()).size) return {};
  const double square = scale * kind.pattern().feature;
  // The outline is known to a fraction of a square.
  const Vector2 room = (outline.head<2>() - scale * extent_of(kind.target()) / 2).array() + square / 4;
  std::vector<PeriodRival> rivals;
  for (size_t s = 0; s < prints.size(); ++s) {
    for (const Vector2& shift : rival_periods(prints[s].prints, square, outline.tail<2>(), room))
      rivals.push_back({s, shift});
  }
  return rivals;
}

void free_bend_and_aspect(Block& shape, const Vector2& extent) {
  // Wide enough for a sheet of cardboard, in metres at its edge, and for a printer that was set to fill the
  // page.
  constexpr double kSagSigma = 0.02;
  constexpr double kAspectSigma = 0.05;
  shape.free_all();
  shape.prior_sigma.segment<3>(TargetShape::kBend) =
      kSagSigma * TargetShape::bend_terms(extent / 2).cwiseInverse();
  shape.prior_sigma[TargetShape::kAspect] = kAspectSigma;
}

}  // namespace

TargetProblem build_flat_problem(const Rig& rig, const FlatPattern& kind, const TargetFrames& frames,
                                 const TargetGuess& guess, bool is_near) {
  TargetProblem built = TargetProblem::around(rig, guess, TargetShape::kSize);
  Problem& problem = built.problem;
  if (problem.placements.empty()) return built;
  // A larger triangle with the same apex shows a scan the same stripes.
  if (!kind.pattern().has_outline && rig.cameras().empty()) problem.blocks[built.scale_block].pin_all();
  if (is_near && kind.pattern().has_outline && !rig.cameras().empty())
    free_bend_and_aspect(problem.blocks[built.scale_block], extent_of(kind.target()));
  std::vector<std::optional<bool>> dark_first;
  Vector3 down = Vector3::Zero();
  for (Placement& placement : problem.placements)
    dark_first.push_back(add_camera_views(built, placement, frames, guess, down));
  look_up_plates(built, rig, kind, frames, guess);
  std::vector prints(rig.sensors.size(), ScannedPrints{{}, dark_first});
  for (const size_t s : rig.ranging_sensors()) {
    if (is_near && kind.pattern().is_periodic && rig.sensors[s].type != SensorType::laser2d)
      prints[s] = place_prints(built, s, kind, frames[s], guess, dark_first);
  }
  std::vector<const TargetReturns*> all_returns;
  for (const size_t s : rig.ranging_sensors()) {
    built.scanners[s] = ScannerBlocks::add_to(
        problem, built.lookups[s], is_near && guess.with_lifts && rig.sensors[s].type == SensorType::lidar);
    for (const TargetLookup& lookup : built.lookups[s]) all_returns.push_back(&lookup.returns);
  }
  built.outline_block = problem.add_block(measure_outline(
      scaled(kind.target(), guess.scale), !kind.pattern().is_periodic && kind.pattern().has_outline,
      std::ranges::any_of(prints, [](const ScannedPrints& found) { return !found.prints.empty(); }),
      all_returns));
  built.period_rivals = period_rivals(prints, kind, problem.blocks[*built.outline_block].value, guess.scale);
  for (size_t p = 0; p < problem.placements.size(); ++p) {
    Placement& placement = problem.placements[p];
    const std::shared_ptr<const FlatPattern> pattern = kind.with_code(frames.front()[placement.shot].code);
    for (const size_t s : rig.ranging_sensors()) {
      const TargetLookup& lookup = built.lookups[s][placement.shot];
      if (lookup.sight != TargetSight::seen) continue;
      // One line across a pattern cannot tell which row it is on. A triangle has nothing but its pattern.
      const bool with_pattern =
          (is_near || !kind.pattern().has_outline) && rig.sensors[s].type != SensorType::laser2d;
      const ScanObservation::Blocks ids{built.scale_block, *built.outline_block, built.scanners[s].value()};
      problem.add_view(placement, s,
                       std::make_shared<ScanObservation>(lookup.returns, pattern, prints[s].dark_first[p],
                                                         with_pattern, ids),
                       lookup.returns.sensor_from_target);
    }
  }
  built.drop_empty_placements();
  return built;
}

}  // namespace rigfuse
