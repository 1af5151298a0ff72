#pragma once

#include "rigfuse/calibrate/shots/looks.h"

namespace rigfuse {

/// Rough poses of the sensors and the targets, with the rays that the fit needs.
struct Start {
  TargetGuess guess;
  TargetFrames frames;
  /// With some points of each scan for the report.
  std::vector<ShotResult> results;
  Diagnosis diagnosis;
};

/// Connects the sensors, and reads the scans again for the rays around each target, found there or not.
Start find_start(const Rig& rig, const TargetKind& kind, Looks looks, const CalibrateOptions& options);

}  // namespace rigfuse
