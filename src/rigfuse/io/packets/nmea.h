#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "rigfuse/base/stamp.h"

namespace rigfuse {

/// The UTC of one sentence.
struct NmeaTime {
  Stamp time_of_day{};
  /// Midnight; GGA has none.
  std::optional<Stamp> date;

  /// Without a date, on the day that brings it nearest to `rough`.
  [[nodiscard]] Stamp utc(Stamp rough) const;
};

/// The RMC, GGA and ZDA sentences of any talker, among whatever else the bytes hold. Those with no fix, no
/// time or a wrong checksum are left out.
std::vector<NmeaTime> parse_nmea(std::string_view bytes);

/// The times of a log. A sentence without a date takes it from those around it, or else from `rough`.
std::vector<Stamp> nmea_log_times(std::string_view bytes, Stamp rough);

/// `phase` plus the whole number of periods that brings it nearest to `rough`.
Stamp nearest_with_phase(Stamp rough, Stamp phase, Stamp period);

}  // namespace rigfuse
