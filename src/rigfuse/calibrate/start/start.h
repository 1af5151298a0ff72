#pragma once

#include "rigfuse/calibrate/shots/looks.h"

namespace rigfuse {

/// The sightings as they are matched: with the lenses that fit the corners, at one moment, and at the scale
/// that the scans ask for.
struct Sighted {
  Looks looks;
  /// By sensor.
  std::vector<Sightings> sightings;
  /// By sensor and shot; see TargetKind::align_in_time.
  std::vector<std::vector<Pose>> shifts;
  /// With the best starting poses.
  TargetGuess guess;
  Diagnosis diagnosis;
};

Sighted connect_sensors(const Rig& rig, const TargetKind& kind, Looks looks);

/// Rough poses of the sensors and the targets, with the rays that the fit needs.
struct Start {
  TargetGuess guess;
  TargetFrames frames;
  /// With some points of each scan for the report.
  std::vector<ShotResult> results;
  /// By sensor: whether its rings were numbered here, by their elevation.
  std::vector<bool> has_inferred_rings;
};

/// Reads the scans again for the rays around where `poses` have each target, whether it was found there or
/// not.
Start start_from(const Rig& rig, const TargetKind& kind, const Sighted& sighted, const StartingPoses& poses,
                 const CalibrateOptions& options);

}  // namespace rigfuse
