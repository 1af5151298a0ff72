#pragma once

#include "rigfuse/io/packets/spinning.h"

namespace rigfuse {

/// In bytes: 128 lasers take 4 kB, or four times that in UTF-32. A larger file is some other table.
constexpr size_t kLargestAngleFile = 1 << 16;

/// By laser. The rows are in degrees: Hesai's of channel, elevation and azimuth, or RoboSense's of elevation
/// and perhaps azimuth.
std::vector<LaserAngles> parse_angle_file(std::string_view text);

/// Throws unless it has the number of lasers that this model has.
std::vector<LaserAngles> read_angle_file(const std::filesystem::path& path, std::string_view model,
                                         size_t lasers);

/// Whether the text names the columns of such a file.
bool has_angle_header(std::string_view text);

}  // namespace rigfuse
