#pragma once

#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// The least of 8, 10, 12, 14 and 16 bits that holds the samples of a 16-bit image, but for hot pixels and a
/// row of embedded data.
int bits_needed(const Image& image);

/// How many of the lowest bits are zero in every sample of a 16-bit image; 16 if it is black.
int unused_low_bits(const Image& image);

/// The bits that white fills: as the image says, or else as its samples show.
int white_bits(const Image& image);

}  // namespace rigfuse
