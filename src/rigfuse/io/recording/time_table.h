#pragma once

#include <string_view>

#include "rigfuse/io/recording/column_label.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {

/// A log of times as a table. Unlike in `parse_table`, a row may hold no number but a date, and may be longer
/// or shorter than the others. `named_columns` is how many the rig file names. A text with no times has no
/// rows.
TextTable parse_time_table(std::string_view text, size_t named_columns);

/// One per column, from its header; empty ones where it has none.
ColumnLabels time_table_labels(const TextTable& table);

}  // namespace rigfuse
