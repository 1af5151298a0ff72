#pragma once

#include "rigfuse/io/bag/raw_file.h"

namespace rigfuse {

enum class Compression : uint8_t { none, bz2, lz4, zstd };

/// From the name that ROS 1 bags and MCAP give it.
Compression compression_named(std::string_view name);
bool starts_as_zstd(std::string_view bytes);

/// The first `most` bytes; fewer where the input ends or is damaged.
SharedBytes decompress(Compression compression, std::string_view input, size_t most);

/// As far as the file is whole. Returns whether that is to its end.
bool decompress_zstd_file(const std::filesystem::path& from, const std::filesystem::path& to);

}  // namespace rigfuse
