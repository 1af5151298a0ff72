#pragma once

#include <string_view>

#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// As Exif and TIFF number the ways to show stored pixels, from 1 to 8.
constexpr int kAsStored = 1;

/// Of a JPEG, PNG or TIFF file; kAsStored where it has none, or a damaged one.
int orientation_tag(std::string_view bytes);

inline bool swaps_sides(int orientation) { return orientation >= 5; }

/// "a half turn" and the like.
std::string_view orientation_in_words(int orientation);

/// As a viewer shows it.
Image oriented(Image image, int orientation);

}  // namespace rigfuse
