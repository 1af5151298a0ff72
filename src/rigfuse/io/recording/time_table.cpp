#include "rigfuse/io/recording/time_table.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "rigfuse/base/date_text.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

/// Cells beyond these are ignored.
constexpr size_t kMostLogColumns = 64;

bool is_time_value(std::string_view cell) {
  const std::optional<DateText> date = date_at(cell);
  return (date && date->length == cell.size()) || parse_cell(cell).has_value();
}

std::vector<std::string_view> log_cells(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  split_cells(line, separator, cells);
  cells.resize(std::min(cells.size(), kMostLogColumns));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// Whether lines such as "7,1700000000" hold a frame's number and its time, and not a decimal number.
bool are_number_pairs(const std::vector<std::string_view>& lines) {
  std::vector<std::pair<double, double>> pairs;
  for (const std::string_view line : lines) {
    const std::vector<std::string_view> cells = log_cells(line, ',');
    if (cells.size() != 2 || !parse_number(cells[0]) || !parse_number(cells[1])) continue;
    const std::pair pair(*parse_number(cells[0]), *parse_number(cells[1]));
    if (cells[1].size() > 1 && cells[1].starts_with('0')) return false;
    if (!pairs.empty() && !(pair.first > pairs.back().first && pair.second > pairs.back().second))
      return false;
    pairs.push_back(pair);
  }
  if (pairs.empty()) return false;
  // Decimals may go on rising for a few rows by chance, but they do not add up to a date or outgrow their
  // places.
  const auto places = [](double number) { return std::floor(std::log10(std::max(number, 1.0))); };
  constexpr size_t kLongestChanceRise = 9;
  return pairs.back().second >= 1e9 || pairs.size() > kLongestChanceRise ||
         (pairs.size() > 2 && places(pairs.back().second) > places(pairs.front().second) + 1);
}

/// `lines` are those that are not blank, and `model` is a row among them.
bool has_decimal_commas(const std::vector<std::string_view>& lines, std::string_view model,
                        size_t named_columns) {
  const std::vector<std::string_view> cells = log_cells(model, ' ');
  const auto is_list = [](std::string_view cell) {
    return cell.find(',') != std::string_view::npos && !is_time_value(cell);
  };
  if (std::ranges::any_of(cells, is_list)) return false;
  const size_t columns = log_cells(model, ',').size();
  if (named_columns > 0) return named_columns < columns;
  for (const std::string_view line : lines) {
    if (line.data() == model.data() || is_digit(trim(line).front())) break;
    const ColumnLabels labels = labels_in_line(line);
    if (line.find(',') != std::string_view::npos && labels.size() == columns &&
        std::ranges::any_of(labels, &ColumnLabel::is_time))
      return false;
  }
  return !are_number_pairs(lines);
}

/// The one that brings out the most values.
char log_separator(const std::vector<std::string_view>& lines, std::string_view model, size_t named_columns) {
  char best = ' ';
  ptrdiff_t most = 0;
  for (const char separator : {';', '|', '\t', ',', ' '}) {
    if (separator != ' ' && model.find(separator) == std::string_view::npos) continue;
    if (separator == ',' && (most > 0 || has_decimal_commas(lines, model, named_columns))) continue;
    // Spaces also stand within a date.
    const auto is_date = [](std::string_view cell) { return date_at(cell).has_value(); };
    if (separator == ' ' && most > 0 && std::ranges::any_of(log_cells(model, best), is_date)) continue;
    const ptrdiff_t values = std::ranges::count_if(log_cells(model, separator), is_time_value);
    if (values > most) best = separator;
    most = std::max(most, values);
  }
  return best;
}

}  // namespace

TextTable parse_time_table(std::string_view text, size_t named_columns) {
  std::vector<std::string_view> lines;
  std::vector<size_t> numbers;
  std::vector<std::string_view> with_digits;
  LineReader reader(text);
  while (const std::optional<std::string_view> line = reader.next()) {
    if (is_blank_row(trim(*line))) continue;
    lines.push_back(*line);
    numbers.push_back(reader.number());
    if (!is_comment_row(*line) && std::ranges::any_of(*line, is_digit)) with_digits.push_back(*line);
  }
  TextTable table;
  if (with_digits.empty()) return table;
  // Titles are at the top, and a line that is cut off at the bottom.
  const std::string_view model = with_digits[with_digits.size() / 2];
  const char separator = log_separator(lines, model, named_columns);
  const std::vector<std::string_view> model_cells = log_cells(model, separator);
  const size_t telling = std::ranges::find_if(model_cells, is_time_value) - model_cells.begin();
  if (telling == model_cells.size()) return table;
  table.columns = model_cells.size();
  for (size_t i = 0; i < lines.size(); ++i) {
    std::vector<std::string_view> cells = log_cells(lines[i], separator);
    // A title may have a number in that place, but hardly the same count of words.
    const bool is_row = !table.lines.empty() || (telling < cells.size() && is_time_value(cells[telling]) &&
                                                 (telling == 0 || cells.size() == table.columns));
    if (is_row && !is_comment_row(lines[i])) {
      cells.resize(table.columns);
      table.cells.insert(table.cells.end(), cells.begin(), cells.end());
      table.lines.push_back(numbers[i]);
    } else if (table.lines.empty()) {
      table.preamble.push_back(lines[i]);
    }
  }
  return table;
}

ColumnLabels time_table_labels(const TextTable& table) {
  ColumnLabels found(table.columns);
  for (const std::string_view line : table.preamble) {
    const ColumnLabels labels = table.columns == 1 ? ColumnLabels{ColumnLabel(line)} : labels_in_line(line);
    const auto has_words = [](const ColumnLabel& label) { return !label.words.empty(); };
    const bool is_first = std::ranges::none_of(found, &ColumnLabel::is_time);
    if (labels.size() == table.columns && std::ranges::any_of(labels, &ColumnLabel::is_time) &&
        (is_first || std::ranges::any_of(labels, has_words)))
      found = labels;
  }
  add_unit_row(table.preamble, found);
  return found;
}

}  // namespace rigfuse
