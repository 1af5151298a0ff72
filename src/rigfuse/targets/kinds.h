#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

std::shared_ptr<const TargetKind> kind_of(const Target& target);

/// With the target's own code, if it has one. Null for a target that is not printed.
std::shared_ptr<const FlatPattern> pattern_of(const Target& target);

}  // namespace rigfuse
