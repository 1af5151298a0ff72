#pragma once

#include <optional>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// Each driver has its own names for these. Null where the cloud has none.
const Field* intensity_field(const PointCloud& cloud);
const Field* ring_field(const PointCloud& cloud);

/// How a cloud tells when each point was measured.
struct PointClock {
  enum class Origin : uint8_t {
    scan_stamp,
    epoch,
    /// Some other zero, such as power-on. The earliest point is taken to be at the scan's stamp.
    unknown
  };

  const Field* field = nullptr;
  double seconds_per_unit = 1;
  Origin origin = Origin::scan_stamp;
  /// The time of the earliest point, in seconds from the origin.
  double earliest = 0;
};

/// Empty where the cloud has no time field, or one that does not vary.
std::optional<PointClock> point_clock(const PointCloud& cloud);

/// Seconds from `scan_stamp`, which is on the sensor's own clock, to each point.
std::vector<float> point_times(const PointClock& clock, Stamp scan_stamp);

}  // namespace rigfuse
