#pragma once

#include "rigfuse/io/packets/robosense/robosense.h"

// Each of these takes a whole DIFOP packet.
namespace rigfuse {

/// Empty unless the packet has angles that this model can have.
std::vector<LaserAngles> difop_angles(std::string_view difop, const RoboSenseModel& model);

bool difop_says_dual(std::string_view difop);
bool difop_says_reversed(std::string_view difop, const RoboSenseModel& model);

/// The first RS16s and RS32s send raw centimetres, which tables of each unit's own must correct for
/// temperature.
bool difop_says_raw_ranges(std::string_view difop, const RoboSenseModel& model);

}  // namespace rigfuse
