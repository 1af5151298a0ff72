#pragma once

#include "rigfuse/io/inspect/facts.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

Facts cloud_facts(const PointCloud& cloud);

/// Of each LiDAR in a packet capture, over all its scans.
Facts capture_facts(const std::filesystem::path& path, const Progress& progress,
                    std::vector<Warning>& warnings);
/// Likewise, of each device in an LVX file.
Facts lvx_facts(const std::filesystem::path& path, const Progress& progress, std::vector<Warning>& warnings);

}  // namespace rigfuse
