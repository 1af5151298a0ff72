#include <stb_image.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "rigfuse/io/image/codecs.h"

namespace rigfuse {

Image decode_bmp(std::string_view bytes) {
  const auto* data = reinterpret_cast<const stbi_uc*>(bytes.data());
  const auto size = static_cast<int>(std::min<size_t>(bytes.size(), INT32_MAX));
  int width = 0;
  int height = 0;
  int channels = 0;
  if (size < 30 || stbi_info_from_memory(data, size, &width, &height, &channels) == 0) {
    fail_decoding("BMP", "the header is cut off, or the pixels are run-length encoded");
  }
  // stb fills what is missing with black, so check the length here.
  uint32_t pixels_at = 0;
  std::memcpy(&pixels_at, data + 10, 4);
  const int64_t bits_per_pixel = data[data[14] == 12 ? 24 : 28];
  const int64_t rows = std::abs(int64_t{height});
  if (width * bits_per_pixel / 8 > (int64_t{size} - pixels_at) / std::max<int64_t>(rows, 1))
    fail_decoding("BMP", "the pixels are cut off");

  Image image = Image::blank(width, rows, 3);
  const std::unique_ptr<stbi_uc, decltype(&stbi_image_free)> pixels(
      stbi_load_from_memory(data, size, &width, &height, &channels, 3), stbi_image_free);
  if (!pixels) fail_decoding("BMP", stbi_failure_reason());
  std::copy_n(pixels.get(), image.bytes.size(), image.bytes.edit().begin());
  return image;
}

}  // namespace rigfuse
