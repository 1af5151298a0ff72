#pragma once

#include "rigfuse/io/yaml.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

/// Reads `cloud_unit`, `range_offset`, `range_scale` and `beams` from a sensor's entry. Needs its type.
void parse_corrections(const YamlValue& entry, Sensor& sensor);

/// Their lines in that entry; none for a sensor without corrections.
std::string format_corrections(const Sensor& sensor);

}  // namespace rigfuse
