#pragma once

#include "rigfuse/calibrate/fit/target_solver.h"

namespace rigfuse {

/// What is wrong with the rig file, in words.
struct Blame {
  Diagnosis diagnosis;
  /// The true poses are those with the ranges, or the lenses too, corrected, and differ from the best ones
  /// for the sensors as they are.
  bool ranges_are_off = false;
  bool lenses_are_off = false;
  /// A lens cannot be told from oblong cells, which give other poses.
  bool is_unsure = false;
};

/// `stated` is the rig file's target in metres, and `corrected` the result with the sensors corrected.
Blame assign_blame(const Rig& rig, const TargetKind& stated, const SizedTarget& sized, const Causes& causes,
                   const std::vector<SensorChange>& changes, const Calibration& corrected,
                   const CalibrateOptions& options);

}  // namespace rigfuse
