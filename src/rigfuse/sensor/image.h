#pragma once

#include <array>
#include <cstdint>

#include "rigfuse/base/buffer.h"

namespace rigfuse {

using Rgb = std::array<uint8_t, 3>;

/// Grey or RGB pixels, row by row with no padding. 16-bit samples are in the machine's byte order.
struct Image {
  int width = 0;
  int height = 0;
  /// 1 or 3.
  int channels = 1;
  /// 8 or 16.
  int bits = 8;
  Buffer<uint8_t> bytes;
  /// How many of 16 bits the camera fills; 0 where that is not known.
  int used_bits = 0;

  /// All black. Throws if the size is not positive or is beyond what rigfuse reads.
  static Image blank(int64_t width, int64_t height, int channels, int bits = 8);

  [[nodiscard]] size_t pixel_count() const { return static_cast<size_t>(width) * height; }
  [[nodiscard]] size_t row_bytes() const { return static_cast<size_t>(width) * channels * (bits / 8); }
  /// Sample number `index`, counting through all channels.
  [[nodiscard]] uint16_t sample(size_t index) const;
  void set_sample(size_t index, uint16_t value);
};

/// As 8-bit RGB. In a 16-bit image, white is the most that `used_bits` hold, or else that its samples need.
Image to_rgb8(Image image);

}  // namespace rigfuse
