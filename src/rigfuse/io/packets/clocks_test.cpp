#include <fmt/format.h>

#include "rigfuse/io/bytes.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/packets/velodyne/velodyne_clock.h"
#include "rigfuse/io/recording/time_log.h"
#include "support/support.h"

namespace rigfuse {
namespace {

Stamp at_utc(const char* text) { return parse_date_time(text).value(); }

std::vector<Stamp> time_log_of(const std::string& text, TimeLogClock clock) {
  return read_time_log(Scratch().write("log.txt", text), clock);
}

/// 60 s of a camera at `rate`, whose clock gains 300 ppm and starts at 500.2 s.
double worst_pulse_error(double rate) {
  std::string text = "time,pps\n";
  const int frames = static_cast<int>(60 * rate);
  for (int i = 0; i < frames; ++i)
    text += fmt::format("{:.6f},{}\n", 500.2 + 1.0003 * i / rate,
                        i > 0 && std::floor(i / rate) > std::floor((i - 1) / rate) ? 1 : 0);
  const std::vector<Stamp> times = time_log_of(text, TimeLogClock::pps);
  double worst = 0;
  for (int i = 0; i < frames; ++i) worst = std::max(worst, std::abs(to_seconds(times[i]) - 500 - i / rate));
  return worst;
}

}  // namespace

TEST(Nmea, SkipsLostFixesAndWrongChecksumsAndCrossesMidnight) {
  const std::string log =
      "$GPGGA,235958.5,1,N,1,E,1,08\r\n$GPRMC,235959,A,1,N,1,E,0,0,311224,,\n$GPRMC,235959,V,,,,,,,311224,,\n"
      "$GPGGA,120000,1,N,1,E,1,08*00\n\xB5\x62$GNGGA,000001.25,1,N,1,E,2,08\n$GPZDA,000002,01,01,2025,00,"
      "00\n";
  EXPECT_THAT(nmea_log_times(log, {}),
              ElementsAre(at_utc("2024-12-31 23:59:58.5"), at_utc("2024-12-31 23:59:59"),
                          at_utc("2025-01-01 00:00:01.25"), at_utc("2025-01-01 00:00:02")));
}

TEST(VelodyneClock, CarriesTheFirstFixBackToPacketsFromBeforeTheClockWasSet) {
  VelodyneClock clock;
  std::string packet(1206, '\0');
  const auto note = [&](int captured, uint32_t past_hour) {
    store<uint32_t>(packet, 1200, past_hour * 1'000'000);
    clock.note_data_packet({std::chrono::seconds(captured), packet});
    return clock.latest();
  };
  const VelodyneClock::Reading unset = note(100, 42);
  note(110, 3599);
  clock.note_position_packet(
      {std::chrono::seconds(110), std::string(206, '\0').append("$GPRMC,095959,A,1,N,1,E,0,0,010625,,")});
  const VelodyneClock::Reading after_lost_fix = note(5000, 1289);
  clock.settle({});
  EXPECT_EQ(clock.stamp_of(unset), at_utc("2025-06-01 09:59:49"));
  EXPECT_EQ(clock.stamp_of(after_lost_fix), at_utc("2025-06-01 11:21:29"));
}

TEST(TimeLog, GpsTimeInEachForm) {
  for (const char* text : {"2347 259218.5\n", "1419724818.5\n", "2025-01-01 00:00:18.5\n"}) {
    EXPECT_THAT(time_log_of(text, TimeLogClock::gps), ElementsAre(at_utc("2025-01-01 00:00:00.5"))) << text;
  }
  EXPECT_EQ(utc_from_gps(at_utc("2011-09-26 13:00:15")), at_utc("2011-09-26 13:00:00"));
}

TEST(TimeLog, PulsesGiveOffsetAndDrift) {
  EXPECT_LT(worst_pulse_error(10), 1e-5);
  EXPECT_LT(worst_pulse_error(14.37), 0.005);
  EXPECT_EQ(time_log_of("7.0 0\n7.5 1700000000\n8.5 1700000001\n", TimeLogClock::pps)[0],
            from_seconds(1699999999.5));
}

}  // namespace rigfuse
