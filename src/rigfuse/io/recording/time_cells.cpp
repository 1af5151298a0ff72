#include "rigfuse/io/recording/time_cells.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/frame_times.h"

namespace rigfuse {
namespace {

[[noreturn]] void fail_time_cell(const TextTable& table, size_t row, size_t column) {
  throw Error(fmt::format("line {}: {} is not a time like the others", table.lines[row],
                          excerpt(table.cell(row, column))),
              "Write all times in one unit, or as dates such as 2024-05-17 13:04:32.345");
}

Stamp unit_of_column(const ColumnTrend& trend, const ColumnLabel& label, std::string_view key,
                     std::vector<Warning>& warnings) {
  // In seconds: no sensor is faster, and no clock has got further.
  constexpr double kShortestStep = 1e-4;
  constexpr double kLatestTime = 4.1e9;
  // Whole numbers this far apart are likelier ms or us than seconds, and likelier us than ns.
  constexpr double kLeastOpenStep = 15;
  constexpr double kLargestOpenStep = 2e6;

  const Stamp likely = unit_of_times(trend.first, trend.last, trend.count);
  const bool is_date = epoch_unit(trend.first) == likely;
  const double step = trend.mean_step();
  if (const std::optional<Stamp> stated = label.time_unit()) {
    const double seconds = to_seconds(*stated);
    const bool is_impossible =
        trend.first * seconds > kLatestTime || (step > 0 && step * seconds < kShortestStep);
    if (!is_date || !is_impossible || *stated == likely) return *stated;
    warnings.push_back(make_warning(
        WarningCode::wrong_header,
        fmt::format("The times under {} cannot be in {}, and were read in the unit that makes them dates.",
                    excerpt(label.text), label.unit)));
  } else if (!is_date && trend.is_whole && step >= kLeastOpenStep && step < kLargestOpenStep) {
    warnings.push_back(make_warning(
        WarningCode::assumed_time,
        fmt::format(
            "The times are {:.0f} apart and have no unit, so they were read as {}seconds. In '{}', call "
            "their column time_s, time_ms, time_us or time_ns.",
            step, likely == Stamp(1) ? "nano" : "", key)));
  }
  return likely;
}

}  // namespace

ColumnTrend::ColumnTrend(const TextTable& table, size_t column) {
  for (size_t row = 0; row < table.rows(); ++row) {
    const std::optional<double> value = parse_cell(table.cell(row, column));
    if (!value || !std::isfinite(*value)) continue;
    if (count++ == 0) first = last = low = high = *value;
    low = std::min(low, *value);
    high = std::max(high, *value);
    is_whole &= *value == std::floor(*value);
    rises += *value > last ? 1 : 0;
    falls += *value < last ? 1 : 0;
    steps_of_one += *value - last == 1 ? 1 : 0;
    last = *value;
  }
}

double ColumnTrend::mean_step() const {
  return count < 2 ? 0 : (high - low) / static_cast<double>(count - 1);
}

std::optional<DateInCells> date_in_cells(const TextTable& table, const TimeSearch& search, size_t row,
                                         size_t column, DayOrder order) {
  constexpr size_t kMostCells = 8;  // "Fri May 17 1:04:32 PM UTC 2024" has seven.
  const auto end_of = [&](size_t at) { return table.cell(row, at).data() + table.cell(row, at).size(); };
  if (table.cell(row, column).empty()) return {};
  size_t last = column;
  while (last + 1 < column + kMostCells && std::ranges::binary_search(search.columns, last + 1) &&
         !table.cell(row, last + 1).empty())
    ++last;
  const std::string_view text(table.cell(row, column).data(), end_of(last));
  for (const bool has_decimal_comma : {false, true}) {
    const std::optional<DateText> date = date_at(text, order, has_decimal_comma);
    for (size_t at = column; date && at <= last; ++at) {
      if (end_of(at) == text.data() + date->length) return DateInCells{*date, at};
    }
  }
  return {};
}

Stamp cell_time(const TextTable& table, size_t row, size_t column, Stamp unit) {
  const std::optional<Stamp> time = parse_stamp(with_decimal_point(table.cell(row, column)), unit);
  if (!time) fail_time_cell(table, row, column);
  return *time;
}

std::vector<Stamp> dates_in_column(const TextTable& table, const TimeSearch& search, size_t column,
                                   std::vector<Warning>& warnings) {
  const ColumnLabel& label = search.labels[column];
  DayOrder order = label.has({"dmy"}) ? DayOrder::day_first : DayOrder::unknown;
  if (label.has({"mdy"})) order = DayOrder::month_first;
  for (size_t row = 0; row < table.rows() && order == DayOrder::unknown; ++row) {
    if (const auto found = date_in_cells(table, search, row, column)) order = found->date.shown_order;
  }
  std::vector<DateText> dates;
  for (size_t row = 0; row < table.rows(); ++row) {
    const std::optional<DateInCells> found = date_in_cells(table, search, row, column, order);
    if (!found || (row > 0 && found->date.has_date != dates.front().has_date))
      fail_time_cell(table, row, column);
    if (found->date.is_order_open) {
      throw Error(fmt::format("line {}: in {}, the day may be first or the month", table.lines[row],
                              excerpt(table.cell(row, column))),
                  fmt::format("In '{}', call that column dmy or mdy", search.key));
    }
    dates.push_back(found->date);
  }
  return joined_dates(dates, warnings);
}

std::vector<Stamp> numbers_in_column(const TextTable& table, const TimeSearch& search, size_t column,
                                     std::vector<Warning>& warnings) {
  const Stamp unit = unit_of_column(ColumnTrend(table, column), search.labels[column], search.key, warnings);
  std::vector<Stamp> stamps;
  std::vector<SplitTime> split;
  for (size_t row = 0; row < table.rows(); ++row) {
    stamps.push_back(cell_time(table, row, column, unit));
    const std::string_view cell = table.cell(row, column);
    const size_t mark = cell.find_first_of(".,");
    if (unit == std::chrono::seconds(1) && mark != std::string_view::npos && cell.size() - mark <= 10 &&
        cell.find_first_of("eE-") == std::string_view::npos)
      split.push_back({std::chrono::floor<std::chrono::seconds>(stamps.back()), cell.substr(mark + 1)});
  }
  return split.size() == stamps.size() ? joined_times(split, warnings) : stamps;
}

}  // namespace rigfuse
