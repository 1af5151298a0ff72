#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rigfuse {

/// Rows of text cells, as a program, a spreadsheet or a person saved them.
struct TextTable {
  /// The names above the first row, if there is one per column.
  std::vector<std::string> header;
  size_t columns = 0;
  /// Row by row, without quotes. They point into the text that was parsed.
  std::vector<std::string_view> cells;
  /// The line of each row in the text, from 1.
  std::vector<size_t> lines;
  /// The titles, comments and headers above the first row.
  std::vector<std::string_view> preamble;

  [[nodiscard]] size_t rows() const { return lines.size(); }
  [[nodiscard]] std::string_view cell(size_t row, size_t column) const {
    return cells[row * columns + column];
  }
  /// NaN for an empty cell. Throws, naming the line, for one that is no number.
  [[nodiscard]] double number(size_t row, size_t column) const;
  /// Whether the first cell of `column` that is not empty is a number.
  [[nodiscard]] bool is_numeric(size_t column) const;
};

/// Finds the separator (semicolon, tab, bar, spaces or comma) and skips comments, blank rows and titles. The
/// data begins at the first line with `least_numbers` numbers. A comma in a cell is a decimal comma.
TextTable parse_table(std::string_view text, size_t least_numbers);

/// Appends the cells of `line`, without quotes. A space as `separator` stands for any run of white space.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);

/// A number with either decimal mark.
std::optional<double> parse_cell(std::string_view cell);

bool is_blank_row(std::string_view line);
bool is_comment_row(std::string_view line);

/// `cell` with a decimal comma turned into a point.
std::string with_decimal_point(std::string_view cell);

}  // namespace rigfuse
