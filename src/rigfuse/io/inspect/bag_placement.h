#pragma once

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/inspect/rig_draft.h"

namespace rigfuse {

/// Gives the sensors of a bag, which have their `frame_id`, the poses that tf and CameraInfo tell, and the
/// rig its trajectory.
void place_bag_sensors(const Bag& bag, RigDraft& draft);

/// Notes it for those who use the draft as it is, and for those who read its file.
void note_assumption(WarningCode code, const std::string& text, Sensor& sensor, RigDraft& draft);

}  // namespace rigfuse
