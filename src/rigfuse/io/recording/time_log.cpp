#include "rigfuse/io/recording/time_log.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/nmea.h"
#include "rigfuse/io/recording/frame_times.h"
#include "rigfuse/io/recording/time_cells.h"
#include "rigfuse/io/recording/time_table.h"

namespace rigfuse {
namespace {

/// In seconds. Pulses come once a second, so a flag that is up sooner is still that of the last one.
constexpr double kLeastPulseSpacing = 0.75;
/// A flag above this is no count or mark, but the pulse's own time.
constexpr double kLeastPulseTime = 1e6;

/// y = offset + slope x, by least squares.
Vector2 fit_line(const std::vector<double>& x, const std::vector<double>& y) {
  const auto xs = Eigen::ArrayXd::Map(x.data(), std::ssize(x));
  const auto ys = Eigen::ArrayXd::Map(y.data(), std::ssize(y));
  const double slope = ((xs - xs.mean()) * (ys - ys.mean())).sum() / (xs - xs.mean()).square().sum();
  return {ys.mean() - slope * xs.mean(), slope};
}

std::vector<Stamp> pulse_times(const TextTable& table, size_t flags, const std::vector<Stamp>& stamps) {
  const Stamp first = stamps.front();
  // Seconds since the first frame, on the camera's clock: of each frame, and of each pulse with its true
  // second.
  std::vector<double> own;
  std::vector<double> pulses;
  std::vector<double> seconds;
  std::vector<double> steps;
  std::optional<Stamp> second_zero;
  for (size_t row = 0; row < table.rows(); ++row) {
    own.push_back(to_seconds(stamps[row] - first));
    if (row > 0) steps.push_back(own[row] - own[row - 1]);
    const double flag = table.number(row, flags);
    // A flag may stay up for several frames.
    if (!(flag > 0) || (!pulses.empty() && own[row] - pulses.back() < kLeastPulseSpacing)) continue;
    seconds.push_back(pulses.empty() ? 0 : seconds.back() + std::round(own[row] - pulses.back()));
    pulses.push_back(own[row]);
    if (flag > kLeastPulseTime && !second_zero)
      second_zero = cell_time(table, row, flags, std::chrono::seconds(1)) - from_seconds(seconds.back());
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

/// The rows of a log, each with its time.
struct TimedRows {
  std::vector<Stamp> times;
  /// What else they say, which may name their frames.
  TextTable table;
  bool is_nmea = false;
};

/// Empty unless the lines hold sentences and no other time before them.
std::optional<TimedRows> sentence_rows(std::string_view text, std::vector<Warning>& warnings) {
  TimedRows rows{.table = {.columns = 1}, .is_nmea = true};
  std::string sentences;
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    const size_t start = line->find('$');
    if (start == std::string_view::npos || is_comment_row(*line)) continue;
    const std::string kind = lower_case(line->substr(start, 6));
    if (!kind.ends_with("rmc") && !kind.ends_with("gga") && !kind.ends_with("zda")) continue;
    const std::string_view lead = trim(line->substr(0, std::min(start, line->find_first_of(" \t,;|"))));
    if (parse_cell(lead).value_or(0) > kLeastPulseTime || date_at(*line)) return {};
    // A spreadsheet puts it in quotes.
    const std::string_view sentence = line->substr(start, line->find_first_of("$\"", start + 1) - start);
    if (parse_nmea(sentence).empty()) {
      throw Error(fmt::format("line {}: {} has no fix, no time or a wrong checksum", lines.number(),
                              excerpt(sentence)),
                  "Correct that line, or remove it and its frame");
    }
    sentences.append(sentence) += '\n';
    rows.table.cells.push_back(lead);
    rows.table.lines.push_back(lines.number());
  }
  if (sentences.empty()) return {};
  const std::vector<NmeaTime> parsed = parse_nmea(sentences);
  rows.times = nmea_log_times(sentences, parsed.front().time_of_day);
  if (std::ranges::none_of(parsed, [](const NmeaTime& time) { return time.date.has_value(); })) {
    warnings.push_back(
        make_warning(WarningCode::assumed_time,
                     "GGA sentences have no date, so the times count from midnight. Log RMC or "
                     "ZDA, or give that midnight as 'time_offset'."));
  }
  return rows;
}

TimedRows timed_rows(std::string_view text, const Sensor& sensor, std::vector<Warning>& warnings) {
  if (sensor.time_columns.empty() && sensor.clock != TimeLogClock::pps) {
    if (std::optional<TimedRows> rows = sentence_rows(text, warnings)) return std::move(*rows);
  }
  TimedRows rows{.table =
                     parse_time_table(text, sensor.clock == TimeLogClock::pps && sensor.time_columns.empty()
                                                ? 2
                                                : sensor.time_columns.size())};
  const TextTable& table = rows.table;
  TimeSearch search{.key = "time_columns",
                    .is_settled = !sensor.time_columns.empty(),
                    .is_gps = sensor.clock == TimeLogClock::gps};
  if (table.rows() == 0) {
    throw Error(
        "no line holds a time",
        "Give each frame a line with a number, a date such as 2024-05-17 13:04:32.345 or an NMEA sentence");
  }
  search.labels = search.is_settled ? given_labels(sensor.time_columns, table.columns, search.key)
                                    : time_table_labels(table);
  size_t flags = sensor.clock == TimeLogClock::pps ? table.columns - 1 : table.columns;
  for (size_t column = 0; sensor.clock == TimeLogClock::pps && column < table.columns; ++column) {
    if (search.labels[column].has({"pps", "pulse", "flag"})) flags = column;
  }
  for (size_t column = 0; column < table.columns; ++column) {
    if (column != flags) search.columns.push_back(column);
  }
  rows.times = times_in_table(table, search, warnings);
  if (rows.times.empty()) {
    throw Error(
        search.is_settled ? "no column that 'time_columns' calls a time holds one" : "no column holds a time",
        "Name the columns in the rig file, as in 'time_columns: [_, time]' or '[sec, nsec]'");
  }
  if (sensor.clock == TimeLogClock::pps) rows.times = pulse_times(table, flags, rows.times);
  return rows;
}

/// What a cell and a frame's name share if they mean the same file: its stem, or its number.
std::string frame_key(std::string_view text, bool has_extension) {
  text.remove_prefix(text.find_last_of("/\\") + 1);
  const size_t dot = text.rfind('.');
  if (has_extension && dot != std::string_view::npos && !parse_number(text.substr(dot)))
    text = text.substr(0, dot);
  const std::optional<int64_t> number = parse_integer(text);
  return number ? std::to_string(*number) : std::string(text);
}

/// The times in the order of `names`, if a column names each of those frames.
std::optional<std::vector<Stamp>> times_by_name(const TimedRows& rows,
                                                const std::vector<std::string>& names) {
  for (size_t column = 0; column < rows.table.columns; ++column) {
    // Among more rows than frames, bare numbers may start elsewhere than those of the files.
    if (rows.times.size() != names.size() && parse_cell(rows.table.cell(0, column))) continue;
    std::map<std::string, Stamp> by_name;
    for (size_t row = 0; row < rows.times.size(); ++row)
      by_name.emplace(frame_key(rows.table.cell(row, column), true), rows.times[row]);
    std::vector<Stamp> times;
    for (const std::string& name : names) {
      const auto found = by_name.find(frame_key(name, false));
      if (found == by_name.end()) break;
      times.push_back(found->second);
    }
    if (times.size() == names.size()) return times;
  }
  return {};
}

std::vector<Stamp> logged_times(const Sensor& sensor, const std::vector<std::string>& names,
                                std::vector<Warning>& warnings) {
  const std::string text = read_text_file(sensor.timestamps);
  TimedRows rows = timed_rows(text, sensor, warnings);
  if (std::optional<std::vector<Stamp>> times = times_by_name(rows, names)) return std::move(*times);
  // A receiver says each time in several kinds of sentence.
  if (rows.is_nmea && rows.times.size() != names.size())
    rows.times.erase(std::unique(rows.times.begin(), rows.times.end()), rows.times.end());
  if (rows.times.size() != names.size()) {
    throw Error(fmt::format("it has {}, but sensor '{}' has {}", counted(rows.times.size(), "time"),
                            sensor.name, counted(names.size(), "frame")),
                "Give one line per frame, in the order of the file names");
  }
  return rows.times;
}

}  // namespace

std::vector<Stamp> parse_time_log(std::string_view text, const Sensor& sensor,
                                  std::vector<Warning>& warnings) {
  return timed_rows(text, sensor, warnings).times;
}

bool holds_times(std::string_view text) {
  constexpr size_t kHeadBytes = 20'000;
  constexpr ptrdiff_t kNumbersOfPoint = 3;
  const TextTable table = parse_time_table(text.substr(0, kHeadBytes), 0);
  if (table.rows() == 0) return false;
  const ColumnLabels labels = time_table_labels(table);
  ptrdiff_t others = 0;
  for (size_t column = 0; column < table.columns; ++column)
    others += parse_cell(table.cell(0, column)) && !labels[column].is_time() && !labels[column].is_counter()
                  ? 1
                  : 0;
  return others < kNumbersOfPoint;
}

std::vector<Stamp> read_time_log(const std::filesystem::path& path, TimeLogClock clock) {
  std::vector<Warning> ignored;
  return naming_file(path, [&] { return parse_time_log(read_text_file(path), {.clock = clock}, ignored); });
}

std::vector<Stamp> stamps_of_files(const Sensor& sensor, const std::vector<std::string>& names,
                                   std::vector<Warning>& warnings) {
  const bool has_log = !sensor.timestamps.empty();
  std::vector<Warning> own;
  std::vector<Stamp> stamps =
      has_log ? naming_file(sensor.timestamps, [&] { return logged_times(sensor, names, own); })
              : stamps_in_names(names, own);
  warn_of_repeated_times(stamps, own);
  for (const Warning& warning : own) {
    warnings.push_back(
        {warning.code,
         fmt::format("{}: {}", (has_log ? sensor.timestamps : sensor.data).string(), warning.message),
         sensor.name});
  }
  return stamps;
}

}  // namespace rigfuse
