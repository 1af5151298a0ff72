#pragma once

#include <string_view>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/io/recording/column_label.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {

struct TimeSearch {
  /// One per column of the table; empty ones where it names none.
  ColumnLabels labels;
  /// Those that may hold the time, in order.
  std::vector<size_t> columns;
  /// The rig file's key that names the columns.
  std::string_view key;
  /// The labels are that key's, so nothing else is tried.
  bool is_settled = false;
  /// Numbers count from 1980 and have no leap seconds.
  bool is_gps = false;
};

/// The time of each row as UTC: a date, a number in s, ms, us or ns, seconds with their parts in a second
/// column, or a GPS week with its seconds. The labels choose, or else the values. Empty if no column has
/// times.
std::vector<Stamp> times_in_table(const TextTable& table, const TimeSearch& search,
                                  std::vector<Warning>& warnings);

/// From a time that counts as UTC does but has no leap seconds since 1980. Exact from 1999 on.
Stamp utc_from_gps(Stamp gps);

}  // namespace rigfuse
