#pragma once

#include <string>
#include <string_view>

#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// Each gives the pixels as stored. Orientation tags are ignored, because intrinsics describe the sensor's
/// own rows and columns. Alpha is dropped.
Image decode_png(std::string_view bytes);
Image decode_jpeg(std::string_view bytes);
Image decode_bmp(std::string_view bytes);
Image decode_tiff(std::string_view bytes);
Image decode_pnm(std::string_view bytes);

std::string encode_png(const Image& image);
/// For 8-bit images.
std::string encode_jpeg(const Image& image, int quality = 90);

[[noreturn]] void fail_decoding(std::string_view format, std::string_view detail);

}  // namespace rigfuse
