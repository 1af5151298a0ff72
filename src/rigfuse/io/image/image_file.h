#pragma once

#include <filesystem>
#include <string_view>

#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// By its extension.
bool is_image_file(const std::filesystem::path& path);

/// PNG, JPEG, BMP, TIFF or PNM, told apart by their first bytes.
Image decode_image(std::string_view bytes);
Image read_image(const std::filesystem::path& path);

/// PNG or JPEG, by the extension.
void write_image(const Image& image, const std::filesystem::path& path);

}  // namespace rigfuse
