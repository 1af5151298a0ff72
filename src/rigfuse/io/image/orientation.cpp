#include "rigfuse/io/image/orientation.h"

#include <algorithm>
#include <array>

#include "rigfuse/base/error.h"
#include "rigfuse/io/bytes.h"

namespace rigfuse {
namespace {

/// From the first directory of a TIFF structure, which is what Exif data is too.
int orientation_in_directory(std::string_view tiff) {
  constexpr uint16_t kOrientationTag = 274;
  constexpr uint16_t kLongType = 4;
  constexpr uint16_t kBigTiff = 43;
  const auto read = [&]<typename T>(T /*type*/, size_t at) {
    return tiff.starts_with("MM") ? load_big_endian<T>(tiff, at) : load<T>(tiff, at);
  };
  const bool is_big = read(uint16_t{}, 2) == kBigTiff;
  const size_t directory = is_big ? read(uint64_t{}, 8) : read(uint32_t{}, 4);
  const size_t count = is_big ? read(uint64_t{}, directory) : read(uint16_t{}, directory);
  for (size_t i = 0; i < count; ++i) {
    const size_t entry = directory + (is_big ? 8 + 20 * i : 2 + 12 * i);
    if (read(uint16_t{}, entry) != kOrientationTag) continue;
    const size_t place = entry + (is_big ? 12 : 8);
    const uint32_t value =
        read(uint16_t{}, entry + 2) == kLongType ? read(uint32_t{}, place) : read(uint16_t{}, place);
    return value >= 1 && value <= 8 ? static_cast<int>(value) : kAsStored;
  }
  return kAsStored;
}

constexpr std::string_view kExifMark("Exif\0\0", 6);

std::string_view exif_of_jpeg(std::string_view bytes) {
  constexpr uint8_t kApp1 = 0xE1;
  constexpr uint8_t kStartOfScan = 0xDA;
  for (size_t at = 2; load<uint8_t>(bytes, at) == 0xFF && load<uint8_t>(bytes, at + 1) != kStartOfScan;) {
    if (load<uint8_t>(bytes, at + 1) == 0xFF) {  // Padding.
      ++at;
      continue;
    }
    const std::string_view segment =
        slice(bytes, at + 4, load_big_endian<uint16_t>(bytes, at + 2) - size_t{2});
    if (load<uint8_t>(bytes, at + 1) == kApp1 && segment.starts_with(kExifMark)) return segment;
    at += 4 + segment.size();
  }
  return {};
}

std::string_view exif_of_png(std::string_view bytes) {
  for (size_t at = 8; at < bytes.size();) {
    const std::string_view chunk = slice(bytes, at + 8, load_big_endian<uint32_t>(bytes, at));
    if (slice(bytes, at + 4, 4) == "eXIf") return chunk;
    at += 12 + chunk.size();
  }
  return {};
}

}  // namespace

int orientation_tag(std::string_view bytes) {
  try {
    if (bytes.starts_with("\xFF\xD8")) {
      bytes = exif_of_jpeg(bytes);
    } else if (bytes.starts_with("\x89PNG")) {
      bytes = exif_of_png(bytes);
    }
    if (bytes.starts_with(kExifMark)) bytes.remove_prefix(kExifMark.size());
    return bytes.starts_with("II") || bytes.starts_with("MM") ? orientation_in_directory(bytes) : kAsStored;
  } catch (const Error&) {
    return kAsStored;
  }
}

std::string_view orientation_in_words(int orientation) {
  return std::array{"no turn",
                    "a mirroring from left to right",
                    "a half turn",
                    "a mirroring from top to bottom",
                    "a mirrored quarter turn",
                    "a quarter turn clockwise",
                    "a mirrored quarter turn",
                    "a quarter turn counterclockwise"}
      .at(orientation - 1);
}

Image oriented(Image image, int orientation) {
  if (orientation == kAsStored) return image;
  const bool swaps = swaps_sides(orientation);
  const bool flips_columns = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool flips_rows = orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  Image shown = Image::blank(swaps ? image.height : image.width, swaps ? image.width : image.height,
                             image.channels, image.bits);
  shown.used_bits = image.used_bits;
  const size_t pixel = image.row_bytes() / image.width;
  uint8_t* to = shown.bytes.edit().data();
  for (int y = 0; y < shown.height; ++y) {
    for (int x = 0; x < shown.width; ++x) {
      const size_t column = flips_columns ? image.width - 1 - (swaps ? y : x) : (swaps ? y : x);
      const size_t row = flips_rows ? image.height - 1 - (swaps ? x : y) : (swaps ? x : y);
      to = std::copy_n(&image.bytes[row * image.row_bytes() + column * pixel], pixel, to);
    }
  }
  return shown;
}

}  // namespace rigfuse
