#pragma once

#include <filesystem>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// By its extension.
bool is_cloud_file(const std::filesystem::path& path);

/// The cloud has the fields x, y and z.
PointCloud read_cloud(const std::filesystem::path& path);

/// In the format that the extension names. The file appears whole or not at all.
void write_cloud(PointCloud cloud, const std::filesystem::path& path);

}  // namespace rigfuse
