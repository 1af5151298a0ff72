#pragma once

#include "rigfuse/calibrate/shots/looks.h"

namespace rigfuse {

/// Refuses scans whose ranges cannot be metres.
Diagnosis check_cloud_units(const Rig& rig, const Looks& looks);

/// Refuses a sensor that agrees with the others only in a mirror. `sightings` is by sensor.
Diagnosis check_handedness(const Rig& rig, const std::vector<Sightings>& sightings);

struct RereadRig {
  Rig rig;
  Diagnosis diagnosis;
};

/// With another model for each lens whose numbers fit the corners only as that model's. A model that was only
/// guessed becomes the one that fits clearly better.
RereadRig reread_lenses(const Rig& rig, const TargetFrames& frames);

/// Without the warnings of guessed models that `reread` has settled.
Diagnosis without_settled_doubts(Diagnosis said, const Rig& given, const Rig& reread);

}  // namespace rigfuse
