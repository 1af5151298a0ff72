#include "rigfuse/calibrate/fit/target_problem.h"

namespace rigfuse {

TargetProblem TargetProblem::around(const Rig& rig, const TargetGuess& guess, Eigen::Index shape_size) {
  TargetProblem built{Problem::for_rig(rig, guess.poses.reference_from_sensor)};
  const std::vector<std::optional<Pose>>& targets = guess.poses.reference_from_target;
  // Wide enough for a print that was scaled to fit its page.
  constexpr double kScaleSigma = 0.1;
  Block shape = Block::around(guess.scale * Eigen::VectorXd::Unit(shape_size, 0),
                              Eigen::VectorXd::Constant(shape_size, kScaleSigma));
  for (Eigen::Index entry = 1; entry < shape_size; ++entry) shape.pin(entry);
  built.scale_block = built.problem.add_block(std::move(shape));
  built.lenses.resize(rig.sensors.size());
  built.scanners.resize(rig.sensors.size());
  built.lookups.assign(rig.sensors.size(), std::vector<TargetLookup>(targets.size()));
  for (const size_t s : rig.cameras())
    built.lenses[s] = LensBlock::add_to(built.problem, rig.intrinsics_of(s), guess.lenses[s].value());
  for (size_t shot = 0; shot < targets.size(); ++shot) {
    if (targets[shot]) built.problem.placements.push_back({shot, *targets[shot], {}});
  }
  return built;
}

TargetGuess TargetProblem::improve(TargetGuess guess) const {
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

void TargetProblem::refit_camera_views() {
  for (Placement& placement : problem.placements) {
    for (View& view : placement.views) {
      if (const auto* pixels = dynamic_cast<const PixelObservation*>(view.observation.get())) {
        problem.move_view(
            placement, view,
            pixels->own_fit(problem.sensor_from_target(placement, view), problem.blocks).camera_from_points);
      } else if (lenses[view.sensor]) {
        problem.move_view(placement, view, problem.own_fit(placement, view));
      }
    }
  }
}

void TargetProblem::drop_empty_placements() {
  std::erase_if(problem.placements, [](const Placement& placement) { return placement.views.empty(); });
}

}  // namespace rigfuse
