#include "rigfuse/io/recording/time_columns.h"

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <tuple>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/recording/time_cells.h"

namespace rigfuse {
namespace {

constexpr Stamp kGpsEpoch = std::chrono::seconds(315'964'800);
constexpr double kSecondsPerWeek = 604'800;

/// How much the values of a column look like times.
enum class TimeLikeness : uint8_t { none, counter, rising_whole, rising, dated };

/// A column that may be the time, with a second one that completes it.
struct TimeCandidate {
  size_t column = 0;
  TimeLikeness likeness = TimeLikeness::none;
  bool is_date = false;
  /// Of the parts of a second.
  std::optional<size_t> parts;
  Stamp part_unit{};
  std::optional<size_t> week;
};

/// For the columns that stand before the seconds of a time of day.
std::optional<Stamp> clock_unit(const ColumnLabel& label) {
  if (label.has({"hour", "hours"})) return std::chrono::hours(1);
  return label.has({"minute", "minutes", "min"}) ? std::optional<Stamp>(std::chrono::minutes(1))
                                                 : std::nullopt;
}

TimeLikeness likeness_of(const ColumnTrend& trend) {
  // A few frames may be out of order, but not one in ten.
  const bool rises = trend.count == 1 || (trend.rises > 0 && 10 * trend.falls <= trend.rises);
  if (epoch_unit(trend.first) && epoch_unit(trend.last) && (rises || trend.high > trend.low))
    return TimeLikeness::dated;
  if (!rises) return TimeLikeness::none;
  if (trend.is_counter()) return TimeLikeness::counter;
  return trend.is_whole ? TimeLikeness::rising_whole : TimeLikeness::rising;
}

class TimeColumnFinder {
 public:
  TimeColumnFinder(const TextTable& table, const TimeSearch& search) : table_(table), search_(search) {
    size_t next = 0;
    for (const size_t column : search.columns) {
      if (column < next || is_week(column) || clock_unit(search.labels[column])) continue;
      const std::optional<DateInCells> date = date_in_cells(table, search, table.rows() / 2, column);
      // One number in a long list may look like a date by chance.
      if (date && (!parse_cell(table.cell(0, column)) || date_in_cells(table, search, 0, column))) {
        candidates_.push_back(
            {column, date->date.has_date ? TimeLikeness::dated : TimeLikeness::rising, true});
        next = date->last_column + 1;
        const std::optional<Stamp> unit = is_searched(next) ? search.labels[next].time_unit() : std::nullopt;
        if (unit && date->date.time.digits.empty() && unit_of_parts(ColumnTrend(table, next), next)) {
          candidates_.back().parts = next++;
          candidates_.back().part_unit = *unit;
        }
      } else if (const ColumnTrend trend(table, column); trend.count > 0) {
        add_number(column, trend);
        next = candidates_.back().parts.value_or(0) + 1;
      }
    }
  }

  std::optional<TimeCandidate> choose(std::vector<Warning>& warnings) const {
    const bool has_dated = std::ranges::count(candidates_, TimeLikeness::dated, &TimeCandidate::likeness) > 0;
    std::vector<TimeCandidate> named;
    std::vector<TimeCandidate> others;
    for (const TimeCandidate& candidate : candidates_) {
      const ColumnLabel& label = search_.labels[candidate.column];
      // A driver may leave its stamps at zero, and a title may pass for a header.
      const bool is_belied = !search_.is_settled && has_dated && candidate.likeness <= TimeLikeness::counter;
      if (label.is_time() && !is_belied) named.push_back(candidate);
      if ((!label.is_counter() || candidate.likeness == TimeLikeness::dated) && !search_.is_settled)
        others.push_back(candidate);
    }
    std::vector<TimeCandidate>& pool = named.empty() ? others : named;
    if (pool.empty()) return {};
    const auto rank = [&](const TimeCandidate& candidate) {
      return std::tuple(candidate.likeness != TimeLikeness::none, trust_in(search_.labels[candidate.column]),
                        candidate.likeness);
    };
    std::ranges::stable_sort(pool, std::greater(), rank);
    const TimeCandidate& best = pool.front();
    const bool is_tied = pool.size() > 1 && rank(pool[1]) == rank(best);
    if (named.empty() && is_tied && (best.column > 0 || best.likeness == TimeLikeness::none)) {
      throw Error(
          fmt::format("the time may be in column {} or {}", best.column + 1, pool[1].column + 1),
          fmt::format("Name the columns in the rig file, as in '{}: {}'", search_.key, example(best)));
    }
    const bool is_plain = pool.size() == 1 || (best.column == 0 && best.likeness > TimeLikeness::counter);
    const bool has_rival = pool.size() > 1 && pool[1].likeness >= TimeLikeness::rising_whole &&
                           trust_in(search_.labels[pool[1].column]) == trust_in(search_.labels[best.column]);
    if (has_rival || (named.empty() && (best.parts || !is_plain))) {
      const std::string parts = best.parts ? fmt::format(", with its {} in the next", part_name(best)) : "";
      warnings.push_back(make_warning(
          WarningCode::assumed_time,
          fmt::format("The time was taken from column {}{}. '{}: {}' in the rig file confirms that.",
                      best.column + 1, parts, search_.key, example(best))));
    }
    return best;
  }

 private:
  /// A sensor's own stamp is better than the time at which its frame came.
  static int trust_in(const ColumnLabel& label) {
    if (label.has({"header"})) return 1;
    return label.has({"received", "receive", "recv", "arrival", "logged", "log", "bag", "write", "saved"})
               ? -1
               : 0;
  }

  static std::string_view part_name(const TimeCandidate& candidate) {
    if (candidate.part_unit == Stamp(1)) return "nsec";
    return candidate.part_unit == std::chrono::microseconds(1) ? "usec" : "msec";
  }

  static std::string example(const TimeCandidate& candidate) {
    std::string names = "[";
    for (size_t column = 0; column < candidate.column; ++column) names += "_, ";
    return names + (candidate.parts ? fmt::format("sec, {}]", part_name(candidate)) : "time]");
  }

  [[nodiscard]] bool is_searched(size_t column) const {
    return std::ranges::binary_search(search_.columns, column);
  }

  [[nodiscard]] bool is_week(size_t column) const {
    constexpr double kLastWeek = 6000;  // In 2095.
    const ColumnLabel& label = search_.labels[column];
    const bool is_named = label.has({"week", "gpsweek", "wn"}) && !label.has({"of"}) && !label.time_unit();
    if (!is_named && !(search_.is_gps && label.text.empty() && is_searched(column + 1))) return false;
    const ColumnTrend trend(table_, column);
    if (trend.count == 0 || !trend.is_whole || trend.low < 0 || trend.high > kLastWeek) return false;
    if (is_named) return true;
    const ColumnTrend seconds(table_, column + 1);
    return trend.low > 0 && trend.rises <= seconds.falls && seconds.count > 0 &&
           seconds.high <= kSecondsPerWeek;
  }

  /// The unit in which a column counts the parts of the whole seconds beside it, if it does.
  [[nodiscard]] std::optional<Stamp> unit_of_parts(const ColumnTrend& seconds, size_t column) const {
    const ColumnLabel& label = search_.labels[column];
    const ColumnTrend parts(table_, column);
    const auto fits = [&](Stamp unit) {
      return parts.high < static_cast<double>(std::chrono::seconds(1) / unit);
    };
    if (!seconds.is_whole || parts.count == 0 || !parts.is_whole || parts.low < 0) return {};
    if (const std::optional<Stamp> unit = label.time_unit())
      return label.is_time() && label.unit != "s" && fits(*unit) ? unit : std::nullopt;
    if (search_.is_settled || !label.text.empty() || seconds.falls > 0 || parts.is_counter()) return {};
    // Within a second, they must go up.
    const size_t repeats = seconds.count - 1 - seconds.rises;
    const bool is_date = epoch_unit(seconds.first) == std::chrono::seconds(1);
    if (parts.rises < repeats || parts.high == parts.low || (repeats == 0 && !is_date)) return {};
    for (const Stamp unit : {Stamp(1'000'000), Stamp(1'000), Stamp(1)}) {
      if (fits(unit)) return unit;
    }
    return {};
  }

  void add_number(size_t column, const ColumnTrend& trend) {
    TimeCandidate candidate{column, likeness_of(trend)};
    const ColumnLabel& label = search_.labels[column];
    const bool is_seconds = !label.is_counter() && (label.unit.empty() || label.unit == "s");
    for (const size_t beside : {column + 1, column - 1}) {
      if (!is_searched(beside)) continue;
      if (beside < column && is_week(beside)) candidate.week = beside;
      if (!is_seconds || candidate.parts || (beside < column && !search_.labels[beside].time_unit()))
        continue;
      if (const std::optional<Stamp> unit = unit_of_parts(trend, beside)) {
        if (beside < column && !candidates_.empty() && candidates_.back().parts == beside) continue;
        std::erase_if(candidates_, [&](const TimeCandidate& other) { return other.column == beside; });
        candidate.parts = beside;
        candidate.part_unit = *unit;
        const bool is_set = trend.high > 0 || ColumnTrend(table_, beside).high > 0;
        if (is_set) candidate.likeness = epoch_unit(trend.first) ? TimeLikeness::dated : TimeLikeness::rising;
      }
    }
    if (!candidate.week && is_searched(column + 1) && !search_.labels[column + 1].text.empty() &&
        is_week(column + 1))
      candidate.week = column + 1;
    if (trend.high * to_seconds(label.time_unit().value_or(std::chrono::seconds(1))) > kSecondsPerWeek)
      candidate.week.reset();
    if (candidate.week) candidate.likeness = TimeLikeness::dated;
    candidates_.push_back(candidate);
  }

  const TextTable& table_;
  const TimeSearch& search_;
  std::vector<TimeCandidate> candidates_;
};

std::vector<Stamp> times_of_candidate(const TextTable& table, const TimeSearch& search,
                                      const TimeCandidate& found, std::vector<Warning>& warnings) {
  std::vector<Stamp> times(table.rows());
  const auto add = [&](size_t column, Stamp unit) {
    for (size_t row = 0; row < table.rows(); ++row) times[row] += cell_time(table, row, column, unit);
  };
  const ColumnLabel& label = search.labels[found.column];
  if (found.is_date) {
    times = dates_in_column(table, search, found.column, warnings);
  } else if (found.parts || found.week) {
    add(found.column, label.time_unit().value_or(std::chrono::seconds(1)));
  } else {
    times = numbers_in_column(table, search, found.column, warnings);
  }
  if (found.parts) add(*found.parts, found.part_unit);
  if (found.week) add(*found.week, std::chrono::weeks(1));
  for (size_t back = 1; back <= std::min<size_t>(2, found.column) && label.words.empty(); ++back) {
    const std::optional<Stamp> unit = clock_unit(search.labels[found.column - back]);
    const ColumnTrend trend(table, found.column - back);
    if (!unit || trend.low < 0 || trend.high > 60) break;
    add(found.column - back, *unit);
  }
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

std::vector<Stamp> times_in_table(const TextTable& table, const TimeSearch& search,
                                  std::vector<Warning>& warnings) {
  const std::optional<TimeCandidate> found = TimeColumnFinder(table, search).choose(warnings);
  if (!found) return {};
  std::vector<Stamp> times = times_of_candidate(table, search, *found, warnings);
  if (search.is_gps || found->week) {
    for (Stamp& time : times) time = utc_from_gps(found->is_date ? time : kGpsEpoch + time);
  }
  return times;
}

}  // namespace rigfuse
