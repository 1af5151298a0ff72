#include "rigfuse/calibrate/fit/target_solver.h"

#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "rigfuse/calibrate/diagnosis/lens_check.h"
#include "rigfuse/solve/uncertainty.h"

namespace rigfuse {
namespace {

/// Only a LiDAR knows how long a metre is. The warning, if it contradicts the stated size.
std::optional<std::string> test_scale(const TargetKind& kind, const TargetProblem& built,
                                      const Uncertainty& uncertainty) {
  // Below this, a lens or a range that is slightly off explains it as well as the print does.
  constexpr double kLeastScaleError = 0.02;
  const double sigma = std::sqrt(uncertainty.block_values(built.scale_block).covariance(0, 0));
  if (std::abs(built.scale() - 1) < std::max(kLeastScaleError, 4 * sigma)) return {};
  return kind.describe_scale(built.scale(), sigma);
}

Diagnosis test_lenses(const Rig& rig, const TargetProblem& built, const Uncertainty& uncertainty,
                      bool refines) {
  Diagnosis diagnosis;
  for (const size_t s : rig.cameras()) {
    const LensBlock& lens = built.lenses[s].value();
    const std::optional<LensComparison> comparison =
        compare_lens(built.problem, rig, s, lens, uncertainty.block_values(lens.id));
    if (!comparison || !comparison->is_mismatch()) continue;
    const std::string& name = rig.sensors[s].name;
    diagnosis.warn(
        refines ? WarningCode::intrinsics_refined : WarningCode::intrinsics_mismatch,
        comparison->describe(name) + (refines ? " They were refined, and the new rig file has the result."
                                              : " Such an error leaks into the pose. Calibrate the lens "
                                                "again, or add --refine-intrinsics."),
        name);
  }
  return diagnosis;
}

/// Tests what the rig file says of the lenses and the target's size, with both free in `built`.
Diagnosis test_rig_file(const Rig& rig, const SizedTarget& target, const TargetProblem& built, bool refines) {
  const Uncertainty uncertainty(built.problem);
  Diagnosis diagnosis;
  if (const auto wrong = target.is_measured ? std::nullopt : test_scale(*target.kind, built, uncertainty))
    diagnosis.warn(WarningCode::target_scale, *wrong);
  diagnosis.add(test_lenses(rig, built, uncertainty, refines));
  return diagnosis;
}

void hold_to_rig_file(TargetProblem& built, bool frees_scale, bool frees_lenses) {
  Problem& problem = built.problem;
  if (!frees_scale) {
    problem.blocks[built.scale_block].prior_mean[0] = 1;
    problem.blocks[built.scale_block].pin_all();
  }
  for (const std::optional<LensBlock>& lens : built.lenses) {
    if (!lens) continue;
    lens->pin_unlisted(problem);
    if (!frees_lenses) problem.blocks[lens->id].pin_all();
  }
  built.refit_camera_views();
}

}  // namespace

TargetFit fit_target(const Rig& rig, const SizedTarget& target, const Start& start,
                     const CalibrateOptions& options) {
  TargetProblem rough = target.kind->build_problem(rig, start.frames, start.guess, false);
  settle(rough.problem, 2);
  const TargetGuess guess = rough.improve(start.guess);
  TargetFit fit{target.kind->build_problem(rig, start.frames, guess, true), guess.poses};
  Problem& problem = fit.built.problem;
  settle(problem, 3);

  fit.diagnosis = test_rig_file(rig, target, fit.built, options.refine_intrinsics);
  if (has_warning(fit.diagnosis.warnings, WarningCode::intrinsics_mismatch)) {
    fit.rival_poses = fit.built.improve(guess).poses.reference_from_sensor;
    problem.loosen_shots();
  }
  hold_to_rig_file(fit.built,
                   target.is_measured || has_warning(fit.diagnosis.warnings, WarningCode::target_scale),
                   options.refine_intrinsics);
  fit.diagnosis.add(diagnose_fit(settle(problem, 2)));
  return fit;
}

}  // namespace rigfuse
