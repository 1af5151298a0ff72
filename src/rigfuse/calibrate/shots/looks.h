#pragma once

#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// What the detectors found in each frame by itself.
struct Looks {
  /// Each coded target of a shot is a shot of its own here.
  ShotFrames shots;
  /// With previews, and with the reason for each view, should it stay unused.
  std::vector<ShotResult> results;
  TargetFrames frames;
  /// By sensor: the usual angle between a scan's lines; 0 where it does not matter.
  std::vector<double> line_spacing;
  /// By sensor: the usual range in a scan; 0 for the others.
  std::vector<double> usual_range;
  Diagnosis diagnosis;
};

Looks look_at_shots(const Rig& rig, const TargetKind& kind, const ShotFrames& shots,
                    const CalibrateOptions& options);

/// By sensor, with what stays in one place discounted.
std::vector<Sightings> sightings_of(const TargetFrames& frames);

}  // namespace rigfuse
