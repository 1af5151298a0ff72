#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

/// Without a code, only the outer stripes.
Artwork artwork_of(const CodedTriangle& triangle);

std::shared_ptr<const FlatPattern> triangle_kind(const CodedTriangle& triangle);

}  // namespace rigfuse
