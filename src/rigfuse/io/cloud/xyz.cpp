#include "rigfuse/io/cloud/xyz.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/column_headings.h"
#include "rigfuse/io/cloud/records.h"
#include "rigfuse/io/cloud/unnamed_columns.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// A line above the data, split one way.
struct HeadingRow {
  std::string_view line;
  std::vector<std::string> headings;
  /// A comment with only spaces between its words may be a sentence.
  bool may_be_prose = false;
};

/// Separators within quotes and brackets do not count. A unit in brackets stays with its name.
std::vector<std::string> split_headings(std::string_view line, char separator) {
  std::vector<std::string> headings(1);
  bool is_quoted = false;
  int depth = 0;
  for (const char c : line) {
    if (c == '"') is_quoted = !is_quoted;
    if (c == '(' || c == '[') ++depth;
    if ((c == ')' || c == ']') && depth > 0) --depth;
    const bool separates = !is_quoted && depth == 0 && (separator == ' ' ? is_space(c) : c == separator);
    if (separates && (separator != ' ' || !headings.back().empty())) headings.emplace_back();
    if (separator == ' ' && depth == 1 && headings.size() > 1 && headings.back().empty()) headings.pop_back();
    if (!separates && c != '"' && c != '\'') headings.back() += c;
  }
  for (std::string& heading : headings) heading = std::string(trim(heading));
  while (!headings.empty() && headings.back().empty()) headings.pop_back();
  // "x y z in mm"
  for (const bool is_unit : {true, false}) {
    if (separator != ' ' || headings.size() <= 3) break;
    if (is_unit ? !metres_in(lower_case(headings.back())) : !headings.back().starts_with("in ")) break;
    headings[headings.size() - 2] += " " + headings.back();
    headings.pop_back();
  }
  return headings;
}

/// The nearest first.
std::vector<std::string_view> lines_above_points(const TextTable& table) {
  // Further up, a line is no header.
  constexpr size_t kMostHeaderLines = 100;
  std::vector<std::string_view> lines(table.preamble.rbegin(), table.preamble.rend());
  lines.resize(std::min(lines.size(), kMostHeaderLines));
  for (std::string_view& line : lines) line = trim(line);
  return lines;
}

std::vector<HeadingRow> heading_rows(const std::vector<std::string_view>& lines) {
  std::vector<HeadingRow> rows;
  for (const std::string_view line : lines) {
    const std::string_view bare = line.substr(std::min(line.size(), line.find_first_not_of("#/% \t")));
    std::vector<std::string_view> forms = {bare};
    // "# columns: id x y z"
    if (const size_t colon = bare.find(": "); colon != bare.npos && !bare.starts_with("Unnamed"))
      forms.insert(forms.begin(), bare.substr(colon + 2));
    for (const std::string_view form : forms) {
      for (const char separator : {';', '\t', '|', ',', ' '}) {
        std::vector<std::string> headings = split_headings(form, separator);
        if (headings.size() < 3 || headings.size() > kMostPointValues) continue;
        rows.push_back({line, std::move(headings), separator == ' ' && bare.size() < line.size()});
        break;
      }
    }
  }
  return rows;
}

/// pandas heads unnamed columns 0, 1, 2, which reads as a point. Returns whether that row was there.
bool drop_row_of_column_numbers(TextTable& table) {
  if (table.rows() < 2) return false;
  size_t first = 0;
  while (first < table.columns && !parse_number(table.cell(0, first))) ++first;
  if (table.columns < first + 3) return false;
  for (size_t column = first; column < table.columns; ++column) {
    if (table.cell(0, column) != std::to_string(column - first)) return false;
  }
  const bool heads_an_index = first > 0 && parse_number(table.cell(1, 0));
  const auto has_fraction = [](std::string_view cell) { return cell.find_first_of(".,") != cell.npos; };
  if (!heads_an_index &&
      !std::ranges::all_of(std::span(table.cells).subspan(table.columns + first, 3), has_fraction))
    return false;
  table.cells.erase(table.cells.begin(), table.cells.begin() + static_cast<ptrdiff_t>(table.columns));
  table.lines.erase(table.lines.begin());
  return true;
}

bool counts_table_rows(const TextTable& table) {
  const size_t last = table.rows() - 1;
  return !table.is_numeric(0) ||
         (last > 0 && table.number(last, 0) - table.number(0, 0) == static_cast<double>(last));
}

/// The row that names x, y and z, with one heading per column.
std::optional<HeadingRow> row_with_axes(const std::vector<HeadingRow>& rows, const TextTable& table) {
  for (HeadingRow row : rows) {
    // R and pandas may give the column of row names no heading.
    if (row.headings.size() + 1 == table.columns && axis_columns(row.headings) && counts_table_rows(table))
      row.headings.insert(row.headings.begin(), "");
    if (row.headings.size() == table.columns && axis_columns(row.headings)) return row;
  }
  for (HeadingRow row : rows) {
    const std::optional<AxisColumns> axes = axis_columns(row.headings);
    if (!axes) continue;
    if (std::ranges::max(axes->columns) == 2) {
      if (row.headings.size() == 3 && table.columns > 3 && table.columns <= 5)
        row.headings.emplace_back("intensity");
      row.headings.resize(std::min(row.headings.size(), table.columns));
      while (row.headings.size() < table.columns)
        row.headings.push_back(fmt::format("column_{}", row.headings.size() + 1));
      return row;
    }
    if (row.may_be_prose || table.columns == 3) continue;
    throw Error(fmt::format("the header {} has {}, but the rows have {}", excerpt(row.line),
                            counted(row.headings.size(), "name"), counted(table.columns, "value")),
                fmt::format("Correct the header, or {}", kNameTheFields));
  }
  return {};
}

std::vector<std::string> names_without_axes(const std::vector<HeadingRow>& rows, const TextTable& table,
                                            bool had_column_numbers, CloudReading& reading) {
  std::vector<size_t> numeric;
  for (size_t column = 0; column < table.columns; ++column) {
    if (table.is_numeric(column)) numeric.push_back(column);
  }
  bool has_doubt = had_column_numbers;
  for (const HeadingRow& row : rows) {
    if (row.headings.size() != table.columns || are_placeholders(row.headings) ||
        std::ranges::all_of(row.headings,
                            [](const std::string& word) { return metres_in(word).has_value(); }))
      continue;
    const auto is_axis = [](const std::string& word) {
      return std::ranges::count(kPositionFields, lower_case(word)) > 0;
    };
    if (name_other_coordinates(row.headings) || std::ranges::any_of(row.headings, is_axis) ||
        (numeric.size() > 3 && !row.may_be_prose))
      fail_without_axes(row.headings);
    has_doubt = has_doubt || !row.may_be_prose;
  }
  if (numeric.size() < 3) throw Error("fewer than three of its columns hold numbers", "Export x, y and z");
  const auto at = [&](size_t row, size_t column) { return table.number(row, numeric[column]); };
  const std::vector<std::string> found =
      settled_names({table.rows(), numeric.size(), at}, false, has_doubt, reading);
  std::vector<std::string> names(table.columns);
  for (size_t i = 0; i < numeric.size(); ++i)
    names[numeric[i]] = found[i].starts_with("column_") ? fmt::format("column_{}", numeric[i] + 1) : found[i];
  return names;
}

/// From a row of units, "mm,mm,mm", or a remark such as "# units: mm".
std::optional<double> unit_above_points(const std::vector<std::string_view>& lines, std::string_view header,
                                        CloudReading& reading) {
  for (const std::string_view line : lines) {
    if (line == header) continue;
    const std::vector<std::string> words = heading_words(line);
    std::set<std::string> units;
    bool speaks_of_units = false;
    for (size_t i = 0; i < words.size(); ++i) {
      const std::string& word = words[i];
      speaks_of_units = speaks_of_units || word.starts_with("unit") || word.starts_with("coord") ||
                        word == "xyz" || word == "z" ||
                        (word == "in" && i + 1 < words.size() && metres_in(words[i + 1]));
      if (!metres_in(word)) continue;
      if (i + 2 < words.size() && word == words[i + 1] && word == words[i + 2]) return metres_in(word);
      // After a number, it is the unit of that number.
      if ((word != "in" || i + 1 == words.size()) && (i == 0 || !is_digit(words[i - 1].front())))
        units.insert(word);
    }
    if (!speaks_of_units || units.size() != 1 || name_other_coordinates({std::string(line)})) continue;
    const std::optional<double> unit = metres_in(*units.begin());
    if (unit != 1 && reading.cloud_unit == 1) {
      reading.warn(WarningCode::cloud_units,
                   fmt::format("is read in {}, as its line {} says.", *units.begin(), excerpt(line)));
    }
    return unit;
  }
  return {};
}

}  // namespace

PointCloud parse_xyz(std::string_view text, CloudReading& reading) {
  TextTable table = parse_table(text, 3);
  if (table.columns > kMostPointValues)
    throw Error(fmt::format("a row has more than {} values", kMostPointValues),
                "Give each point a line of its own");
  const std::vector<std::string_view> above = lines_above_points(table);
  const std::vector<HeadingRow> rows = heading_rows(above);
  const bool had_column_numbers = drop_row_of_column_numbers(table);

  std::optional<HeadingRow> header;
  std::vector<std::string> names;
  if (!reading.fields.empty()) {
    names = stated_names(reading, table.columns);
    // The header still gives the units.
    for (const HeadingRow& row : rows) {
      if (row.headings.size() == table.columns && !row.may_be_prose) header = row;
      if (row.headings.size() == table.columns && !header && unit_in_heading(row.line, "x")) header = row;
    }
  } else {
    header = row_with_axes(rows, table);
    names = header ? field_names(header->headings, axis_columns(header->headings).value(), reading)
                   : names_without_axes(rows, table, had_column_numbers, reading);
  }
  std::optional<double> common_unit = unit_above_points(above, header ? header->line : "", reading);
  // In "x y z (mm)", one unit stands for all three.
  for (size_t column = 0; header && !common_unit && column < table.columns; ++column) {
    if (std::ranges::count(kPositionFields, names[column]) > 0)
      common_unit = unit_in_heading(header->headings[column], names[column]);
  }

  PointCloud cloud;
  for (size_t column = 0; column < table.columns; ++column) {
    const std::string& name = names[column];
    const bool is_axis = std::ranges::count(kPositionFields, name) > 0;
    if (name.empty() || !(is_axis || table.is_numeric(column)) || cloud.find(name) != nullptr) continue;
    std::vector<double> values(table.rows());
    for (size_t row = 0; row < values.size(); ++row) values[row] = table.number(row, column);
    cloud.set(name, std::move(values));
    const std::optional<double> unit =
        header ? unit_in_heading(header->headings[column], name) : std::nullopt;
    apply_unit(cloud, name, unit.value_or(is_axis ? common_unit.value_or(1) : 1), reading);
  }
  return cloud;
}

}  // namespace rigfuse
