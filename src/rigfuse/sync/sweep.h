#pragma once

#include <optional>
#include <vector>

#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// What the order of a scan's points shows.
struct PointOrder {
  enum class Kind : uint8_t { firing, ring_after_ring, kitti };
  Kind kind = Kind::firing;
  /// The stamp is taken to be at the start, except for KITTI.
  Sweep sweep;
};

/// Empty for a scan that is not a whole turn in such an order. `is_bin_file` allows for KITTI, whose files
/// run against the spin.
std::optional<PointOrder> point_order(const PointCloud& scan, bool is_bin_file);

/// Seconds from the scan's stamp to each point, from its azimuth. A `start` that is NaN stands for the first
/// point's.
std::vector<float> sweep_times(const PointCloud& scan, const Sweep& sweep, double period);

}  // namespace rigfuse
