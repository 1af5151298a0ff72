#pragma once

#include "rigfuse/targets/flat/flat_pattern.h"

namespace rigfuse {

Artwork artwork_of(const Checkerboard& board);

/// A Shader. A checkerboard has so many squares that a formula is far quicker than its artwork.
Vector3 checker_shade(const Checkerboard& board, const Vector2& place, const PrintLook& look);

}  // namespace rigfuse
