#pragma once

#include <string>

#include "rigfuse/rig/target.h"

namespace rigfuse {

class YamlValue;

/// The rig file's `target` entry.
Target parse_target(const YamlValue& value);
/// The lines under that key.
std::string format_target(const Target& target);

}  // namespace rigfuse
