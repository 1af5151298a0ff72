#pragma once

#include <optional>
#include <vector>

#include "rigfuse/base/date_text.h"
#include "rigfuse/io/recording/time_columns.h"

namespace rigfuse {

/// How the numbers of a column go from row to row.
struct ColumnTrend {
  ColumnTrend(const TextTable& table, size_t column);

  size_t count = 0;
  double first = 0;
  double last = 0;
  double low = 0;
  double high = 0;
  bool is_whole = true;
  size_t rises = 0;
  size_t falls = 0;
  size_t steps_of_one = 0;

  /// Whole numbers that mostly go up by one.
  [[nodiscard]] bool is_counter() const { return is_whole && count > 1 && 2 * steps_of_one >= count; }
  [[nodiscard]] double mean_step() const;
};

/// A date may take several cells.
struct DateInCells {
  DateText date;
  size_t last_column = 0;
};

/// The date that begins in a cell, and ends with that or a later one that `search` allows.
std::optional<DateInCells> date_in_cells(const TextTable& table, const TimeSearch& search, size_t row,
                                         size_t column, DayOrder order = DayOrder::unknown);

/// Each of these throws, naming the line, for a cell that is no time.
Stamp cell_time(const TextTable& table, size_t row, size_t column, Stamp unit);
std::vector<Stamp> dates_in_column(const TextTable& table, const TimeSearch& search, size_t column,
                                   std::vector<Warning>& warnings);
/// In the unit of its label, or else of its values.
std::vector<Stamp> numbers_in_column(const TextTable& table, const TimeSearch& search, size_t column,
                                     std::vector<Warning>& warnings);

}  // namespace rigfuse
