#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

/// `target` is a checkerboard or a ChArUco board.
std::shared_ptr<const FlatPattern> checkerboard_kind(const Target& target);

}  // namespace rigfuse
