#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

Artwork artwork_of(const MarkerBoard& board);

std::shared_ptr<const FlatPattern> marker_kind(const MarkerBoard& board);

}  // namespace rigfuse
