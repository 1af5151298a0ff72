#pragma once

#include <optional>
#include <vector>

#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// How a scan was swept, going by the order of its points: by firing, or ring after ring. The stamp is taken
/// to be at the start. Empty for a scan that is not a whole turn in such an order. `is_bin_file` allows for
/// KITTI, whose files run against the spin.
std::optional<Sweep> infer_sweep(const PointCloud& scan, bool is_bin_file);

/// Seconds from the scan's stamp to each point, from its azimuth.
std::vector<float> sweep_times(const PointCloud& scan, const Sweep& sweep, double period);

}  // namespace rigfuse
