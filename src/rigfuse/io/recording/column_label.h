#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "rigfuse/base/stamp.h"

namespace rigfuse {

/// What a log calls a column, such as "field.pose.position.x", "Heading [deg]" or "timeUs".
struct ColumnLabel {
  ColumnLabel() = default;
  explicit ColumnLabel(std::string_view name);

  std::string text;
  /// In lower case, without the unit.
  std::vector<std::string> words;
  /// One of s, ms, us, ns, km, m, cm, mm, ft, in, deg and rad, or empty.
  std::string_view unit;

  [[nodiscard]] bool has(std::initializer_list<std::string_view> any) const;
  [[nodiscard]] std::optional<Stamp> time_unit() const;
  /// Whether it names a point in time or a part of one, and not a duration.
  [[nodiscard]] bool is_time() const;
  /// Whether it names the number of a frame or row.
  [[nodiscard]] bool is_counter() const;
};

using ColumnLabels = std::vector<ColumnLabel>;

/// The names in a header or comment, after any lead such as "# format:". Units stay with their names.
ColumnLabels labels_in_line(std::string_view line);

/// One per column, from the names that the rig file's `key` gives. Throws if there are too many.
ColumnLabels given_labels(const std::vector<std::string>& names, size_t columns, std::string_view key);

/// Takes missing units from a row of them among the lines above a table.
void add_unit_row(const std::vector<std::string_view>& preamble, ColumnLabels& labels);

}  // namespace rigfuse
