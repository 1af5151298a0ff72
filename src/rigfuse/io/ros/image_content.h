#pragma once

#include <cstdint>

#include "rigfuse/io/bag/bag.h"

namespace rigfuse {

/// What the pixels of an image topic stand for. 16UC1 and 32FC1 say only how they are stored.
enum class ImageContent : uint8_t {
  picture,
  depth,
  /// Its name does not tell, and it is smooth enough to be depth.
  likely_depth,
  /// Infrared or heat in 16UC1.
  brightness,
  /// Such as disparity, confidence or labels.
  other
};

ImageContent content_of_images(const Bag& bag, const Topic& images);

}  // namespace rigfuse
