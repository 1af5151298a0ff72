#include "rigfuse/sensor/point_roles.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

const Field* first_of(const PointCloud& cloud, std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) {
    if (const Field* field = cloud.find(name)) return field;
  }
  return nullptr;
}

/// A sweep lasts some 10 ms to a few seconds, which leaves one unit for its span.
double unit_from_span(double span) {
  constexpr double kLongestSweep = 5;
  if (span > kLongestSweep * 1e6) return 1e-9;
  if (span > kLongestSweep * 1e3) return 1e-6;
  return span > kLongestSweep ? 1e-3 : 1;
}

}  // namespace

const Field* intensity_field(const PointCloud& cloud) {
  return first_of(cloud, {"intensity", "reflectivity", "reflectance", "signal", "remission", "intensities",
                          "scalar_intensity", "i"});
}

const Field* ring_field(const PointCloud& cloud) {
  return first_of(cloud, {"ring", "laser_id", "channel", "laser_number", "scalar_ring"});
}

std::optional<PointClock> point_clock(const PointCloud& cloud) {
  PointClock clock;
  clock.field = first_of(cloud, {"time", "t", "timestamp", "time_stamp", "offset_time", "time_offset",
                                 "timestamps", "stamp", "scalar_time", "gpstime", "time_ns", "timestamp_ns",
                                 "point_time", "point_time_offset", "relative_time", "gps_time"});
  if (clock.field == nullptr) return {};
  double low = std::numeric_limits<double>::infinity();
  double low_nonzero = low;
  double high = -low;
  const auto measure = [&](const auto& column) {
    for (const auto raw : column) {
      const auto value = static_cast<double>(raw);
      if (!std::isfinite(value)) continue;
      low = std::min(low, value);
      high = std::max(high, value);
      if (value != 0) low_nonzero = std::min(low_nonzero, value);
    }
  };
  std::visit(measure, clock.field->values);
  // Among absolute times, a zero stands for a beam with no return. Such times all lie close to the latest,
  // whereas relative ones spread down to 0.
  constexpr double kAbsoluteTimeShare = 0.9;
  if (low == 0 && low_nonzero > kAbsoluteTimeShare * high) low = low_nonzero;
  if (!(high > low)) return {};

  const double span = high - low;
  const std::optional<Stamp> unit = epoch_unit(low);
  if (unit && span * to_seconds(*unit) < 3600) {
    clock.seconds_per_unit = to_seconds(*unit);
    clock.origin = PointClock::Origin::epoch;
  } else {
    const bool is_seconds =
        lower_case(clock.field->name) == "time" && is_floating(clock.field->type()) && span < 40;
    clock.seconds_per_unit = is_seconds ? 1 : unit_from_span(span);
    if (std::abs(low) > 2 * span && std::abs(low) * clock.seconds_per_unit > 1) {
      clock.origin = PointClock::Origin::unknown;
    }
  }
  clock.earliest = low * clock.seconds_per_unit;
  return clock;
}

std::vector<float> point_times(const PointClock& clock, Stamp scan_stamp) {
  double zero = 0;
  if (clock.origin != PointClock::Origin::scan_stamp) {
    // A clock that counts from power-on may still be the one that stamped the scan.
    const double stamp = to_seconds(scan_stamp);
    zero = std::abs(stamp - clock.earliest) < 1 ? stamp : clock.earliest;
  }
  const auto convert = [&](const auto& column) {
    std::vector<float> times(column.size());
    for (size_t i = 0; i < times.size(); ++i) {
      const double seconds = static_cast<double>(column[i]) * clock.seconds_per_unit;
      const bool is_set = std::isfinite(seconds) && seconds >= clock.earliest;
      times[i] = static_cast<float>((is_set ? seconds : clock.earliest) - zero);
    }
    return times;
  };
  return std::visit(convert, clock.field->values);
}

}  // namespace rigfuse
