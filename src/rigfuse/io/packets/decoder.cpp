#include "rigfuse/io/packets/decoder.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

bool is_calendar_time(Stamp stamp) { return epoch_unit(to_seconds(stamp)) == std::chrono::seconds(1); }

}  // namespace

bool PacketDecoder::is_clock_set(Stamp own, Stamp received) const {
  // Far more than PTP's 37 s from UTC or a recorder's drift, and less than any time zone.
  constexpr Stamp kLargestGap = std::chrono::minutes(10);
  return is_calendar_time(own) && (!has_factory_date() || !is_calendar_time(received) ||
                                   std::chrono::abs(own - received) < kLargestGap);
}

std::vector<Warning> PacketDecoder::warnings_among(size_t lidars) const {
  std::vector<Warning> all = warnings();
  if (lidars > 1 && !found_file().empty()) {
    all.push_back(make_warning(
        WarningCode::assumed_angles,
        fmt::format(
            "{} is taken for each {} of the recording, but can be only one unit's. Name each sensor's "
            "own file as its 'calibration'.",
            found_file().string(), model())));
  }
  return all;
}

}  // namespace rigfuse
