#include "rigfuse/calibrate/fit/kept_offsets.h"

namespace rigfuse {
namespace {

/// `first` is 0 for the shifts and 3 for the turns.
TargetFit solved_with_axes_held(TargetFit fit, int first) {
  const std::vector<Block> before = fit.built.problem.blocks;
  for (const SensorModel& sensor : fit.built.problem.sensors)
    std::fill_n(fit.built.problem.blocks[sensor.mount_block].fixed.begin() + first, 3, true);
  fit = solved_again(std::move(fit));
  for (const SensorModel& sensor : fit.built.problem.sensors)
    fit.built.problem.blocks[sensor.mount_block].fixed = before[sensor.mount_block].fixed;
  return fit;
}

}  // namespace

KeptOffsets fit_with_offsets_kept(TargetFit corrected) {
  TargetFit fit = solved_with_axes_held(std::move(corrected), 0);
  RivalPoses without_offsets = RivalPoses::of(fit.built.problem, fit.start);
  for (const std::optional<ScannerBlocks>& scanner : fit.built.scanners) {
    if (!scanner) continue;
    Eigen::VectorXd& biases = fit.built.problem.blocks[scanner->biases].value;
    biases[ScannerBlocks::kept_offset] = biases[ScannerBlocks::range_offset];
  }
  return {solved_with_axes_held(with_given_ranges(std::move(fit)), 3), std::move(without_offsets)};
}

}  // namespace rigfuse
