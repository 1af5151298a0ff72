#pragma once

#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// frame_from_sensor, where the maker's driver gives a sensor's points other axes than rigfuse gives those
/// that it decodes from its packets, in a bag or a capture. Otherwise the identity.
Pose driver_from_decoded(const Sensor& sensor);

}  // namespace rigfuse
