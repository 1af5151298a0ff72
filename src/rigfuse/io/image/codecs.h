#pragma once

#include <string>
#include <string_view>

#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// Each gives the pixels as stored. Only the lens can tell whether an orientation tag applies, so that is
/// left to the camera's source. Alpha is dropped. `used_bits` is set where the file states it.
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
