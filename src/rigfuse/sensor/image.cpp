#include "rigfuse/sensor/image.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>

#include "rigfuse/base/error.h"
#include "rigfuse/sensor/bit_depth.h"

namespace rigfuse {

Image Image::blank(int64_t width, int64_t height, int channels, int bits) {
  constexpr int64_t kLongestSide = 32767;
  constexpr int64_t kMostPixels = 250'000'000;
  if (width < 1 || height < 1 || width > kLongestSide || height > kLongestSide ||
      width * height > kMostPixels) {
    throw Error(fmt::format("the image claims to be {} x {} pixels", width, height),
                fmt::format("Use images of up to {} pixels a side and 250 megapixels", kLongestSide));
  }
  Image image{static_cast<int>(width), static_cast<int>(height), channels, bits, {}};
  image.bytes.edit().resize(image.row_bytes() * image.height);
  return image;
}

uint16_t Image::sample(size_t index) const {
  if (bits == 8) return bytes[index];
  uint16_t value = 0;
  std::memcpy(&value, &bytes[2 * index], 2);
  return value;
}

void Image::set_sample(size_t index, uint16_t value) {
  if (bits == 8) {
    bytes.edit()[index] = static_cast<uint8_t>(value);
  } else {
    std::memcpy(&bytes.edit()[2 * index], &value, 2);
  }
}

Image to_rgb8(Image image) {
  if (image.channels == 3 && image.bits == 8) return image;
  const size_t samples = image.pixel_count() * image.channels;
  const int shift = white_bits(image) - 8;
  Image rgb = Image::blank(image.width, image.height, 3);
  uint8_t* levels = rgb.bytes.edit().data();
  const size_t copies = 3 / image.channels;
  for (size_t i = 0; i < samples; ++i) {
    const auto value = static_cast<uint8_t>(std::min(image.sample(i) >> shift, UINT8_MAX));
    for (size_t copy = 0; copy < copies; ++copy) levels[i * copies + copy] = value;
  }
  return rgb;
}

}  // namespace rigfuse
