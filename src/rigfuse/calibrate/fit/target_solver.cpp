#include "rigfuse/calibrate/fit/target_solver.h"

#include "rigfuse/calibrate/fit/target_shape.h"

namespace rigfuse {
namespace {

std::vector<Entry> entries_of(const Problem& problem, size_t block) {
  std::vector<Entry> entries;
  for (Eigen::Index i = 0; i < problem.blocks[block].value.size(); ++i) entries.push_back({block, i});
  return entries;
}

/// Frees all details, and holds again those that do not help.
void choose_details(TargetFit& fit) {
  // More than this is no fault of a clock but of near ranges alone, and would be metres at the far ones.
  constexpr double kLargestRangeScale = 0.015;
  Problem& problem = fit.built.problem;
  for (const std::optional<ScannerBlocks>& scanner : fit.built.scanners) {
    if (!scanner) continue;
    problem.blocks[scanner->lifts].free_all();
    // A range scale cannot be told from the target's own.
    Block& biases = problem.blocks[scanner->biases];
    biases.fixed[ScannerBlocks::range_scale] =
        biases.fixed[ScannerBlocks::range_offset] ||
        !problem.blocks[fit.built.scale_block].fixed[TargetShape::kScale];
  }
  fit.status = settle(problem, 2);
  fit.freer = RivalPoses::of(problem, fit.start);

  std::vector<Entry> useless;
  const Uncertainty uncertainty(problem);
  for (size_t s = 0; s < fit.built.scanners.size(); ++s) {
    const std::optional<ScannerBlocks>& scanner = fit.built.scanners[s];
    if (!scanner) continue;
    fit.corrects_rings[s] = uncertainty.helps_held_out(entries_of(problem, scanner->rings));
    const std::vector<Entry> lifts = entries_of(problem, scanner->lifts);
    if (!uncertainty.helps_held_out(lifts)) useless.insert(useless.end(), lifts.begin(), lifts.end());
    const Entry scale{scanner->biases, ScannerBlocks::range_scale};
    if (std::abs(problem.blocks[scale.block].value[scale.index]) > kLargestRangeScale ||
        !uncertainty.helps_held_out({scale}))
      useless.push_back(scale);
  }
  for (const Entry& entry : useless) problem.blocks[entry.block].pin(entry.index);
  if (!useless.empty()) fit.status = settle(problem, 1);
}

}  // namespace

RivalPoses RivalPoses::of(const Problem& problem, const StartingPoses& start) {
  const Uncertainty uncertainty(problem);
  RivalPoses rival;
  for (size_t s = 0; s < problem.sensors.size(); ++s) {
    rival.poses.push_back(start.reference_from_sensor[s] ? std::optional(problem.reference_from(s))
                                                         : std::nullopt);
    rival.covariances.push_back(uncertainty.pose_covariance(s));
  }
  return rival;
}

TargetFit with_target_as_blamed(TargetFit fit, const Causes& causes, bool measures_scale) {
  TargetProblem& built = fit.built;
  Block& shape = built.problem.blocks[built.scale_block];
  if (!measures_scale && !causes.scale.is_picked() && !causes.aspect.is_picked()) {
    shape.prior_mean[TargetShape::kScale] = 1;
    shape.pin(TargetShape::kScale);
  }
  for (Eigen::Index i = TargetShape::kBend; i < shape.value.size(); ++i) {
    if (!(i == TargetShape::kAspect ? causes.aspect : causes.bend).is_picked()) shape.pin(i);
  }
  // Against a free size, an offset that the data does not ask for would take a share of it.
  constexpr double kSoundOffsetSigma = 0.015;
  for (size_t s = 0; s < built.scanners.size(); ++s) {
    if (built.scanners[s] && !shape.fixed[TargetShape::kScale] && !causes.range_offsets[s].is_picked())
      built.problem.blocks[built.scanners[s]->biases].prior_sigma[ScannerBlocks::range_offset] =
          kSoundOffsetSigma;
  }
  built.refit_camera_views();
  return fit;
}

TargetFit fit_corrected(TargetFit fit, bool with_details) {
  if (with_details) {
    choose_details(fit);
  } else {
    fit.status = settle(fit.built.problem, 1);
  }
  return fit;
}

std::vector<SensorChange> sensor_changes(const Rig& rig, const TargetFit& corrected) {
  const Uncertainty uncertainty(corrected.built.problem);
  std::vector<SensorChange> changes(rig.sensors.size());
  for (size_t s = 0; s < changes.size(); ++s) {
    if (const std::optional<LensBlock>& lens = corrected.built.lenses[s])
      changes[s].lens =
          compare_lens(corrected.built.problem, rig, s, *lens, uncertainty.block_values(lens->id));
    if (const std::optional<ScannerBlocks>& scanner = corrected.built.scanners[s])
      changes[s].offset_sigma = std::sqrt(
          uncertainty.entry_values({{scanner->biases, ScannerBlocks::range_offset}}).covariance(0, 0));
  }
  return changes;
}

TargetFit with_target_held(TargetFit fit) {
  for (const size_t id : {fit.built.scale_block, fit.built.outline_block.value_or(fit.built.scale_block)}) {
    Block& block = fit.built.problem.blocks[id];
    block.prior_mean = block.value;
    block.pin_all();
  }
  return fit;
}

TargetFit with_given_lenses(TargetFit fit, bool refines_listed_terms) {
  for (const std::optional<LensBlock>& lens : fit.built.lenses) {
    if (!lens) continue;
    lens->pin_unlisted(fit.built.problem);
    if (!refines_listed_terms) fit.built.problem.blocks[lens->id].pin_all();
  }
  fit.built.refit_camera_views();
  return fit;
}

TargetFit with_given_ranges(TargetFit fit) {
  for (const std::optional<ScannerBlocks>& scanner : fit.built.scanners) {
    if (scanner) fit.built.problem.blocks[scanner->biases].pin(ScannerBlocks::range_offset);
  }
  return fit;
}

TargetFit solved_again(TargetFit fit) {
  fit.built.problem.loosen_shots();
  fit.status = settle(fit.built.problem, 2);
  return fit;
}

}  // namespace rigfuse
