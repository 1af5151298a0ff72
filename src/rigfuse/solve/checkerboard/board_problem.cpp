#include "rigfuse/solve/checkerboard/board_problem.h"

#include "rigfuse/base/parallel.h"
#include "rigfuse/detect/checkerboard/scan_patches.h"
#include "rigfuse/solve/shot_noise.h"

namespace rigfuse {
namespace {

/// A camera's corners, numbered for one of the board's symmetric poses.
struct NumberedCorners {
  CornerGrid grid;
  Pose camera_from_target;
};

std::vector<NumberedCorners> numberings(const CornerGrid& grid, const Camera& camera,
                                        const Checkerboard& board) {
  std::vector<NumberedCorners> all;
  for (const Sighting& sighting : sight_planar_target(camera, grid.matches(board))) {
    for (int quarters = 0; quarters < (grid.is_oriented ? 1 : 4);
         quarters += board.columns == board.rows ? 1 : 2) {
      all.push_back({grid.turned(quarters), turned_about_z(sighting.sensor_from_target, quarters * kPi / 2)});
    }
  }
  // Where a turn swaps the colours, they settle it.
  const auto is_dark_first = [](const NumberedCorners& corners) { return corners.grid.dark_first; };
  if (std::ranges::any_of(all, is_dark_first)) std::erase_if(all, std::not_fn(is_dark_first));
  return all;
}

/// One shot's camera views, all numbered alike.
struct CameraViews {
  std::vector<std::pair<size_t, NumberedCorners>> views;
  Pose reference_from_target;
};

/// `down` sums the boards' y axes: people hold a board about the same way up, and the outline's offset relies
/// on it.
CameraViews number_corners(const Checkerboard& board, const BoardFrames& frames, const BoardGuess& guess,
                           size_t shot, Vector3& down) {
  CameraViews result{{}, guess.poses.reference_from_target[shot].value_or(Pose())};
  for (size_t s = 0; s < frames.size(); ++s) {
    const std::optional<Pose>& reference_from_camera = guess.poses.reference_from_sensor[s];
    const std::optional<CornerGrid>& grid = frames[s][shot].corners;
    const std::optional<Intrinsics>& lens = guess.lenses[s];
    if (!reference_from_camera || !grid || !lens) continue;
    const std::vector<NumberedCorners> choices = numberings(*grid, Camera(*lens), board);
    if (choices.empty()) continue;
    const Matrix3& expected = result.reference_from_target.rotation;
    if (down.isZero()) down = reference_from_camera->rotation.col(1);
    const NumberedCorners& best = *std::ranges::min_element(choices, {}, [&](const NumberedCorners& choice) {
      const Matrix3 axes = reference_from_camera->rotation * choice.camera_from_target.rotation;
      if (!result.views.empty()) return angle_between(axes, expected);
      return 10 * angle_between(Vector3(axes.col(2)), Vector3(expected.col(2))) +
             angle_between(Vector3(axes.col(1)), down);
    });
    if (result.views.empty()) {
      result.reference_from_target = *reference_from_camera * best.camera_from_target;
      down += result.reference_from_target.rotation.col(1);
    }
    result.views.emplace_back(s, best);
  }
  return result;
}

Block scale_block_at(double scale) {
  return Block::around(Eigen::VectorXd::Constant(1, scale), Eigen::VectorXd::Constant(1, 0.1));
}

/// Returns, by placement, whether the board's first square is dark, where a camera tells.
std::vector<std::optional<bool>> add_camera_views(BoardProblem& built, const Checkerboard& board,
                                                  const BoardFrames& frames, const BoardGuess& guess) {
  std::vector<std::optional<bool>> dark_first;
  Vector3 down = Vector3::Zero();
  for (size_t shot = 0; shot < guess.poses.reference_from_target.size(); ++shot) {
    if (!guess.poses.reference_from_target[shot]) continue;
    const CameraViews seen = number_corners(board.scaled(guess.scale), frames, guess, shot, down);
    Placement& placement =
        built.problem.placements.emplace_back(Placement{shot, seen.reference_from_target, {}});
    dark_first.emplace_back();
    for (const auto& [s, corners] : seen.views) {
      dark_first.back() = corners.grid.dark_first;
      built.problem.add_view(placement, s,
                             std::make_shared<PixelObservation>(corners.grid.matches(board),
                                                                built.scale_block, built.lenses[s].value()),
                             corners.camera_from_target);
    }
  }
  return dark_first;
}

void look_up_boards(BoardProblem& built, const Rig& rig, const Checkerboard& board, const BoardFrames& frames,
                    const BoardGuess& guess) {
  const PlateSearch search{0.45 * board.pattern_size(),
                           largest_plate(board) / 2 + board.plate.offset.cwiseAbs()};
  built.lookups.assign(frames.size(), std::vector<PlateLookup>(guess.poses.reference_from_target.size()));
  parallel_for(built.problem.placements.size(), [&](size_t p) {
    const Placement& placement = built.problem.placements[p];
    for (const size_t s : rig.ranging_sensors()) {
      const std::optional<Pose>& reference_from_sensor = guess.poses.reference_from_sensor[s];
      if (!reference_from_sensor) continue;
      const Pose expected = reference_from_sensor->inverse() * placement.reference_from_target;
      PlateLookup& lookup = built.lookups[s][placement.shot];
      lookup = look_up_plate(frames[s][placement.shot].rays, expected, search);
      if (lookup.sight != PlateSight::seen && rig.sensors[s].type == SensorType::laser2d) {
        // The height of a 2D laser is often unsure, so look wherever its line passes the board.
        const int across_line = std::abs(expected.rotation(2, 0)) > std::abs(expected.rotation(2, 1)) ? 0 : 1;
        PlateSearch tall = search;
        tall.sure_half[across_line] = tall.widest_half[across_line] = 1;
        PlateLookup retry = look_up_plate(frames[s][placement.shot].rays, expected, tall);
        if (retry.sight == PlateSight::seen) lookup = std::move(retry);
      }
    }
  });
}

}  // namespace

BoardProblem BoardProblem::build(const Rig& rig, const Checkerboard& board, const BoardFrames& frames,
                                 const BoardGuess& guess, bool use_pattern) {
  BoardProblem built{Problem::for_rig(rig, guess.poses.reference_from_sensor)};
  Problem& problem = built.problem;
  built.scale_block = problem.add_block(scale_block_at(guess.scale));
  built.lenses.resize(rig.sensors.size());
  built.scanners.resize(rig.sensors.size());
  for (const size_t s : rig.cameras())
    built.lenses[s] = LensBlock::add_to(problem, rig.intrinsics_of(s), guess.lenses[s].value());
  const std::vector<std::optional<bool>> dark_first = add_camera_views(built, board, frames, guess);
  look_up_boards(built, rig, board.scaled(guess.scale), frames, guess);

  std::vector<const PlateReturns*> all_returns;
  for (const size_t s : rig.ranging_sensors()) {
    std::vector<const PlateReturns*> returns;
    for (const PlateLookup& lookup : built.lookups[s]) {
      if (lookup.sight == PlateSight::seen) returns.push_back(&lookup.returns);
    }
    built.scanners[s] = ScannerBlocks::add_to(problem, returns);
    all_returns.insert(all_returns.end(), returns.begin(), returns.end());
  }
  built.outline_block =
      problem.add_block(measure_outline(board.plate, guess.scale * board.pattern_size(), all_returns));

  for (size_t p = 0; p < problem.placements.size(); ++p) {
    Placement& placement = problem.placements[p];
    for (const size_t s : rig.ranging_sensors()) {
      const PlateLookup& lookup = built.lookups[s][placement.shot];
      if (lookup.sight != PlateSight::seen) continue;
      // One line across the pattern cannot tell which row it is on.
      const bool with_pattern = use_pattern && rig.sensors[s].type != SensorType::laser2d;
      const ScanObservation::Blocks ids{built.scale_block, built.outline_block, built.scanners[s].value()};
      problem.add_view(
          placement, s,
          std::make_shared<ScanObservation>(lookup.returns, board, dark_first[p], with_pattern, ids),
          lookup.returns.sensor_from_target);
    }
  }
  std::erase_if(problem.placements, [](const Placement& placement) { return placement.views.empty(); });
  return built;
}

BoardGuess BoardProblem::improve(BoardGuess guess) const {
  for (size_t s = 0; s < problem.sensors.size(); ++s) {
    if (guess.poses.reference_from_sensor[s])
      guess.poses.reference_from_sensor[s] = problem.reference_from(s);
    if (const std::optional<LensBlock>& lens = lenses[s]) guess.lenses[s] = lens->current(problem.blocks);
  }
  for (const Placement& placement : problem.placements)
    guess.poses.reference_from_target[placement.shot] = placement.reference_from_target;
  guess.scale = scale();
  return guess;
}

void BoardProblem::refit_camera_views() {
  for (Placement& placement : problem.placements) {
    for (View& view : placement.views) {
      if (const auto* pixels = dynamic_cast<const PixelObservation*>(view.observation.get())) {
        const PixelFit fit = pixels->own_fit(problem.sensor_from_target(placement, view), problem.blocks);
        problem.move_view(placement, view, fit.camera_from_points);
      }
    }
  }
}

Intrinsics fit_lens_to_corners(const Intrinsics& given, const Checkerboard& board,
                               const std::vector<BoardFrame>& frames) {
  Rig alone;
  alone.sensors.push_back({.type = SensorType::camera, .intrinsics = given});
  BoardGuess guess{{{Pose()}, std::vector<std::optional<Pose>>(frames.size())}, {given}};
  const Camera camera(given);
  for (size_t shot = 0; shot < frames.size(); ++shot) {
    const std::optional<CornerGrid>& corners = frames[shot].corners;
    const std::vector<Sighting> sightings =
        corners ? sight_planar_target(camera, corners->matches(board)) : std::vector<Sighting>();
    if (!sightings.empty()) guess.poses.reference_from_target[shot] = sightings.front().sensor_from_target;
  }
  BoardProblem built = BoardProblem::build(alone, board, {frames}, guess, false);
  built.problem.blocks[built.scale_block].pin_all();
  settle(built.problem, 2);
  return built.improve(guess).lenses.front().value();
}

}  // namespace rigfuse
