#include "rigfuse/io/text_table.h"

#include <fmt/format.h>

#include <set>

#include <algorithm>
#include <limits>
#include <optional>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

/// The separator that makes `line` a row of data.
std::optional<char> find_separator(std::string_view line, size_t least_numbers) {
  for (const char separator : {';', '\t', '|', ' ', ','}) {
    if (separator != ' ' && line.find(separator) == std::string_view::npos) continue;
    std::vector<std::string_view> cells;
    split_cells(line, separator, cells);
    std::erase(cells, "");
    const auto numbers =
        static_cast<size_t>(std::ranges::count_if(cells, [](auto c) { return !!parse_cell(c); }));
    const bool holds_spaces = std::ranges::any_of(
        cells, [](auto c) { return parse_cell(c.substr(0, c.find(' '))) && !parse_cell(c); });
    // A title can hold numbers too, but not mostly.
    if (numbers >= least_numbers && 2 * numbers >= cells.size() && (separator != '\t' || !holds_spaces))
      return separator;
  }
  return {};
}

void drop_empty_tail(std::vector<std::string_view>& cells, size_t keep) {
  while (cells.size() > keep && cells.back().empty()) cells.pop_back();
}

std::vector<std::string> header_names(std::string_view line, char separator, size_t columns) {
  line.remove_prefix(std::min(line.size(), line.find_first_not_of("#/% ")));
  for (const char candidate : {separator, ',', ' '}) {
    std::vector<std::string_view> names;
    split_cells(line, candidate, names);
    drop_empty_tail(names, columns);
    if (names.size() == columns) return {names.begin(), names.end()};
  }
  return {};
}

/// The names in the last of the lines above the data that has a different one per column; a row of units has
/// not.
std::vector<std::string> find_header(const std::vector<std::pair<size_t, std::string_view>>& above,
                                     char separator, size_t columns) {
  std::vector<std::string> found;
  for (const auto& [number, line] : above) {
    const std::vector<std::string> names = header_names(line, separator, columns);
    const size_t numbers =
        std::ranges::count_if(names, [](const std::string& name) { return parse_cell(name).has_value(); });
    if (!is_comment_row(line) && 2 * numbers > columns) {
      throw Error(
          fmt::format("line {}: {} looks like data, but not all of it is numbers", number, excerpt(line)),
          "Correct or remove that line");
    }
    if (!names.empty() && (found.empty() || std::set(names.begin(), names.end()).size() == columns))
      found = names;
  }
  return found;
}

/// "1,234" is 1.234 or 1234. Beside numbers with a decimal point there is no telling.
void check_one_decimal_mark(const TextTable& table) {
  const auto with = [&](char mark) {
    return std::ranges::find_if(table.cells, [&](auto c) { return c.find(mark) != c.npos && parse_cell(c); });
  };
  const auto comma = with(',');
  if (comma == table.cells.end() || with('.') == table.cells.end()) return;
  throw Error(fmt::format("line {}: {} has a comma, while other numbers have a decimal point",
                          table.lines[(comma - table.cells.begin()) / table.columns], excerpt(*comma)),
              "Save the numbers with one decimal mark and no thousands separator");
}

}  // namespace

void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  if (separator == ' ') line = trim(line);
  for (size_t at = 0; at <= line.size(); ++at) {
    const size_t start = at;
    for (bool quoted = false; at < line.size(); ++at) {
      if (line[at] == '"') quoted = !quoted;
      if (!quoted && (separator == ' ' ? is_space(line[at]) : line[at] == separator)) break;
    }
    std::string_view cell = trim(line.substr(start, at - start));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
      cell = trim(cell.substr(1, cell.size() - 2));
    if (separator != ' ' || at > start) cells.push_back(cell);
  }
}

std::optional<double> parse_cell(std::string_view cell) {
  if (const std::optional<double> value = parse_number(cell)) return value;
  if (cell.ends_with(',')) return {};
  return parse_number(with_decimal_point(cell));
}

bool is_blank_row(std::string_view line) {
  return line.find_first_not_of(" \t;,|\"") == std::string_view::npos;
}

bool is_comment_row(std::string_view line) {
  line = trim(line);
  // What a spreadsheet writes for a formula that failed is a bad value, not a comment.
  const auto begins_line = [&](std::string_view error) { return line.starts_with(error); };
  if (std::ranges::any_of(std::array{"#REF!", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#NAME?"}, begins_line))
    return false;
  return line.starts_with('#') || line.starts_with("//") || line.starts_with('%');
}

std::string with_decimal_point(std::string_view cell) {
  std::string text(cell);
  std::ranges::replace(text, ',', '.');
  return text;
}

double TextTable::number(size_t row, size_t column) const {
  const std::string_view text = cell(row, column);
  if (text.empty()) return std::numeric_limits<double>::quiet_NaN();
  if (const std::optional<double> value = parse_cell(text)) return *value;
  throw Error(fmt::format("line {}, column {}: {} is not a number", lines[row], column + 1, excerpt(text)),
              "Correct or remove that line");
}

bool TextTable::is_numeric(size_t column) const {
  for (size_t row = 0; row < rows(); ++row) {
    if (!cell(row, column).empty()) return parse_cell(cell(row, column)).has_value();
  }
  return false;
}

TextTable parse_table(std::string_view text, size_t least_numbers) {
  TextTable table;
  std::optional<char> separator;
  std::vector<std::pair<size_t, std::string_view>> above;
  LineReader reader(text);
  while (const std::optional<std::string_view> line = reader.next()) {
    if (is_blank_row(*line)) continue;
    if (!separator && !is_comment_row(*line)) separator = find_separator(*line, least_numbers);
    if (!separator) above.emplace_back(reader.number(), *line);
    if (!separator || is_comment_row(*line)) continue;

    const size_t before = table.cells.size();
    split_cells(*line, *separator, table.cells);
    if (table.lines.empty()) {
      table.header = find_header(above, *separator, table.cells.size());
      if (table.header.empty()) {
        drop_empty_tail(table.cells, 0);
        table.header = find_header(above, *separator, table.cells.size());
      }
      // A separator may end every line, the header too.
      while (!table.header.empty() && table.header.back().empty() && table.cells.back().empty()) {
        table.header.pop_back();
        table.cells.pop_back();
      }
      table.columns = table.cells.size();
    }
    drop_empty_tail(table.cells, before + table.columns);
    if (table.cells.size() != before + table.columns) {
      throw Error(
          fmt::format("line {}: {} has {}, but line {} has {}", reader.number(), excerpt(*line),
                      counted(table.cells.size() - before, "value"), table.lines.front(), table.columns),
          "Correct or remove that line");
    }
    table.lines.push_back(reader.number());
  }
  if (!separator) {
    throw Error(fmt::format("no line holds {} or more numbers", least_numbers),
                "Separate the values with spaces, commas, semicolons or tabs");
  }
  check_one_decimal_mark(table);
  for (const auto& [number, line] : above) table.preamble.push_back(line);
  return table;
}

}  // namespace rigfuse
