#include "rigfuse/io/packets/velodyne/velodyne_clock.h"

#include <algorithm>

#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/velodyne/velodyne.h"

namespace rigfuse {
namespace {

constexpr Stamp kHour = std::chrono::hours(1);
/// A sentence tells the time of the last pulse, and a position packet repeats it until the next one comes.
constexpr Stamp kLargestLag = std::chrono::seconds(3);

}  // namespace

void VelodyneClock::note_data_packet(const TimedPacket& packet) {
  const Stamp past_hour = velodyne_time(packet.bytes);
  latest_ = {
      packet.stamp, past_hour,
      first_ ? latest_.running + nearest_with_phase({}, past_hour - latest_.past_hour, kHour) : Stamp()};
  if (!first_) first_ = latest_;
  if (is_hdl64_packet(packet.bytes))
    note_status_byte(packet.bytes[1204], static_cast<uint8_t>(packet.bytes[1205]));
}

void VelodyneClock::note_status_byte(char type, uint8_t value) {
  if (const size_t part = std::string_view("HMSDNY").find(type); part != std::string_view::npos)
    status_[part] = value;
  // The GPS status comes right after the date. A is a pulse and a sentence, and V a sentence alone.
  if (type != 'G' || (value != 'A' && value != 'V') || std::ranges::min(status_) < 0) return;
  const std::chrono::year_month_day date = std::chrono::year(2000 + status_[5]) / status_[4] / status_[3];
  const Stamp utc = std::chrono::sys_days(date).time_since_epoch() +
                    std::chrono::seconds(3600 * status_[0] + 60 * status_[1] + status_[2]);
  if (date.ok() && status_[5] < 100 && (fixes_.empty() || fixes_.back().second != utc))
    fixes_.emplace_back(latest_, utc);
}

void VelodyneClock::note_position_packet(const TimedPacket& packet) {
  for (const NmeaTime& sentence : parse_nmea(packet.bytes.substr(206))) {
    const Stamp utc = sentence.utc(fixes_.empty() ? packet.stamp : fixes_.back().second);
    if (first_ && (fixes_.empty() || fixes_.back().second != utc)) fixes_.emplace_back(latest_, utc);
  }
}

Stamp VelodyneClock::carrier(const Reading& reading) const {
  return latest_.captured - first_captured() > Stamp() ? reading.captured
                                                       : first_captured() + reading.running;
}

void VelodyneClock::settle(const std::vector<Stamp>& log) {
  std::vector<Stamp> offsets;
  for (const auto& [reading, utc] : fixes_) {
    // Without a pulse the sensor counts from power-on, and its minutes do not match.
    const Stamp exact = nearest_with_phase(utc, reading.past_hour, kHour);
    if (std::chrono::abs(exact - utc) < kLargestLag) offsets.push_back(exact - carrier(reading));
  }
  if (!offsets.empty()) {
    std::ranges::sort(offsets);
    to_utc_ = offsets[offsets.size() / 2];
    return;
  }
  if (log.empty() || !first_) return;
  // The hour in which the capture overlaps the log most; among equals, the one nearest to the capture's own
  // clock.
  const auto [log_start, log_end] = std::ranges::minmax(log);
  const Stamp length = carrier(latest_) - carrier(*first_);
  std::pair<int64_t, Stamp> best = {-60, Stamp::min()};
  for (Stamp start = nearest_with_phase(log_start - length, first_->past_hour, kHour);
       start < log_end + kHour; start += kHour) {
    const Stamp overlap = std::min(start + length, log_end) - std::max(start, log_start);
    const std::pair score(std::chrono::floor<std::chrono::seconds>(overlap).count(),
                          -std::chrono::abs(start - first_->captured));
    if (score > best) to_utc_ = start - carrier(*first_);
    best = std::max(best, score);
  }
}

Stamp VelodyneClock::stamp_of(const Reading& reading) const {
  if (!to_utc_) return carrier(reading);
  const Stamp rough = carrier(reading) + *to_utc_;
  const Stamp exact = nearest_with_phase(rough, reading.past_hour, kHour);
  return std::chrono::abs(exact - rough) < kLargestLag
             ? exact
             : rough;  // Before the first fix the sensor's clock is not set.
}

}  // namespace rigfuse
