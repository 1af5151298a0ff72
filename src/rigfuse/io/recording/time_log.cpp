#include "rigfuse/io/recording/time_log.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/frame_times.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// In seconds. Pulses come once a second, so a flag that is up sooner is still that of the last one.
constexpr double kLeastPulseSpacing = 0.75;
/// A flag above this is no count or mark, but the pulse's own time.
constexpr double kLeastPulseTime = 1e6;

constexpr Stamp kGpsEpoch = std::chrono::seconds(315'964'800);

Stamp table_time(const TextTable& table, size_t row, size_t column, Stamp unit = std::chrono::seconds(1)) {
  const std::optional<Stamp> time = parse_stamp(with_decimal_point(table.cell(row, column)), unit);
  if (!time)
    throw Error(fmt::format("line {}: {} is not a time", table.lines[row], excerpt(table.cell(row, column))),
                "Correct that line");
  return *time;
}

std::vector<Stamp> gps_times(const std::filesystem::path& path) {
  std::vector<Stamp> times;
  const std::string text = read_text_file(path);
  const size_t colon = text.rfind(':');
  const bool has_dates = colon != std::string::npos && colon >= 3 && text[colon - 3] == ':';
  if (has_dates) {
    times = read_timestamps(path);
  } else {
    const TextTable table = parse_table(text, 1);
    const bool has_weeks = table.columns >= 2 && table.number(0, 0) < 10'000 && table.is_numeric(1);
    const Stamp unit = unit_of_times(table.number(0, 0), table.number(table.rows() - 1, 0), table.rows());
    for (size_t row = 0; row < table.rows(); ++row) {
      times.push_back(kGpsEpoch + (has_weeks ? table_time(table, row, 0, std::chrono::weeks(1)) +
                                                   table_time(table, row, 1)
                                             : table_time(table, row, 0, unit)));
    }
  }
  std::ranges::transform(times, times.begin(), utc_from_gps);
  return times;
}

/// y = offset + slope x, by least squares.
Vector2 fit_line(const std::vector<double>& x, const std::vector<double>& y) {
  const auto xs = Eigen::ArrayXd::Map(x.data(), std::ssize(x));
  const auto ys = Eigen::ArrayXd::Map(y.data(), std::ssize(y));
  const double slope = ((xs - xs.mean()) * (ys - ys.mean())).sum() / (xs - xs.mean()).square().sum();
  return {ys.mean() - slope * xs.mean(), slope};
}

std::vector<Stamp> pulse_times(const std::filesystem::path& path) {
  const std::string text = read_text_file(path);
  const TextTable table = parse_table(text, 2);
  const Stamp unit = unit_of_times(table.number(0, 0), table.number(table.rows() - 1, 0), table.rows());
  const Stamp first = table_time(table, 0, 0, unit);
  // Seconds since the first frame, on the camera's clock: of each frame, and of each pulse with its true
  // second.
  std::vector<double> own;
  std::vector<double> pulses;
  std::vector<double> seconds;
  std::vector<double> steps;
  std::optional<Stamp> second_zero;
  for (size_t row = 0; row < table.rows(); ++row) {
    own.push_back(to_seconds(table_time(table, row, 0, unit) - first));
    if (row > 0) steps.push_back(own[row] - own[row - 1]);
    const double flag = table.number(row, table.columns - 1);
    // A flag may stay up for several frames.
    if (!(flag > 0) || (!pulses.empty() && own[row] - pulses.back() < kLeastPulseSpacing)) continue;
    seconds.push_back(pulses.empty() ? 0 : seconds.back() + std::round(own[row] - pulses.back()));
    pulses.push_back(own[row]);
    if (flag > kLeastPulseTime && !second_zero)
      second_zero = table_time(table, row, table.columns - 1) - from_seconds(seconds.back());
  }
  if (pulses.size() < 2)
    throw Error(fmt::format("it marks {}, and two are needed", counted(pulses.size(), "pulse")),
                "Put 1 in the last column of the first frame after each pulse");
  Vector2 line = fit_line(seconds, pulses);
  double earliest = 0;
  double latest = 0;
  for (size_t i = 0; i < pulses.size(); ++i) {
    earliest = std::min(earliest, pulses[i] - line[0] - line[1] * seconds[i]);
    latest = std::max(latest, pulses[i] - line[0] - line[1] * seconds[i]);
  }
  // A camera that runs free sees the pulse half a frame late on average. One that the pulse triggers keeps in
  // step.
  if (latest - earliest > median(steps) / 3) line[0] -= median(steps) / 2;
  const Stamp zero =
      second_zero.value_or(std::chrono::round<std::chrono::seconds>(first + from_seconds(line[0])));
  std::vector<Stamp> times;
  times.reserve(own.size());
  for (const double time : own) times.push_back(zero + from_seconds((time - line[0]) / line[1]));
  return times;
}

}  // namespace

Stamp utc_from_gps(Stamp gps) {
  using std::chrono::year;
  int leap_seconds = 13;
  for (const auto& day :
       {year(2006) / 1 / 1, year(2009) / 1 / 1, year(2012) / 7 / 1, year(2015) / 7 / 1, year(2017) / 1 / 1}) {
    if (gps - std::chrono::seconds(leap_seconds + 1) >= std::chrono::sys_days(day).time_since_epoch())
      ++leap_seconds;
  }
  return gps - std::chrono::seconds(leap_seconds);
}

std::vector<Stamp> read_time_log(const std::filesystem::path& path, TimeLogClock clock) {
  if (clock == TimeLogClock::utc) return read_timestamps(path);
  return naming_file(path, [&] { return clock == TimeLogClock::gps ? gps_times(path) : pulse_times(path); });
}

}  // namespace rigfuse
