#include "rigfuse/io/recording/frame_times.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

constexpr std::string_view kDigits = "0123456789";

/// The longest number in `name`, with its decimals. "1532402927_647951000" counts as one.
std::string longest_number(std::string_view name) {
  std::string longest;
  const auto digits_at = [&](size_t at) { return name.substr(at, name.find_first_not_of(kDigits, at) - at); };
  for (size_t at = name.find_first_of(kDigits); at != std::string_view::npos;) {
    std::string number(digits_at(at));
    const size_t end = at + number.size();
    const std::string_view after = end + 1 < name.size() ? digits_at(end + 1) : "";
    const bool is_split_time =
        number.size() == 10 && after.size() == 9 && (name[end] == '_' || name[end] == '-');
    if (!after.empty() && (name[end] == '.' || is_split_time)) number.append(".").append(after);
    at = name.find_first_of(kDigits, at + number.size());
    if (number.size() >= longest.size()) longest = number;
  }
  return longest;
}

Stamp unit_of_numbers(const std::vector<std::string>& numbers) {
  return unit_of_times(parse_number(numbers.front()).value_or(0), parse_number(numbers.back()).value_or(0),
                       numbers.size());
}

/// The first cell of a line. A comma within digits is a decimal comma if nothing else could be one.
std::string first_cell(std::string_view line) {
  line = trim(line);
  if (line.starts_with('"')) return with_decimal_point(line.substr(1, line.find('"', 1) - 1));
  const bool has_date = line.size() > 13 && line[13] == ':';
  std::string_view cell = line.substr(0, line.find_first_of(" \t;|", has_date ? 11 : 0));
  const size_t comma = cell.find(',');
  const bool is_decimal = cell.find('.') == std::string_view::npos && comma + 1 < cell.size() &&
                          cell.find_first_not_of("0123456789eE+-", comma + 1) == std::string_view::npos;
  return is_decimal ? with_decimal_point(cell) : std::string(cell.substr(0, comma));
}

}  // namespace

Stamp unit_of_times(double first, double last, size_t count) {
  const double step = count < 2 ? 0 : std::abs(last - first) / static_cast<double>(count - 1);
  constexpr double kLongestStep = 5e5;  // Some days in seconds; half a millisecond in nanoseconds.
  const std::optional<Stamp> unit = epoch_unit(first);
  if (unit && step * to_seconds(*unit) < kLongestStep) return *unit;
  return step >= kLongestStep ? Stamp(1) : std::chrono::seconds(1);
}

std::vector<Stamp> stamps_in_names(const std::vector<std::string>& names) {
  std::vector<std::string> numbers;
  std::ranges::transform(names, std::back_inserter(numbers), longest_number);
  if (numbers.empty() || (numbers.size() > 1 && numbers.front() == numbers.back())) return {};
  const Stamp unit = unit_of_numbers(numbers);
  std::vector<Stamp> stamps;
  for (const std::string& number : numbers) {
    const std::optional<Stamp> stamp = parse_stamp(number, unit);
    const bool is_counter = unit == std::chrono::seconds(1) && number.find('.') == std::string::npos &&
                            epoch_unit(parse_number(number).value_or(0)) != unit;
    if (!stamp || is_counter) return {};
    stamps.push_back(*stamp);
  }
  return stamps;
}

std::vector<Stamp> read_timestamps(const std::filesystem::path& path) {
  const std::string text = read_text_file(path);
  std::vector<Stamp> stamps;
  std::vector<std::string> numbers;
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::string cell = first_cell(*line);
    if (cell.empty() || cell.starts_with('#')) continue;
    const std::optional<Stamp> date = parse_date_time(cell);
    if (date && numbers.empty()) {
      stamps.push_back(*date);
    } else if (parse_number(cell) && stamps.empty()) {
      numbers.push_back(cell);
    } else if (!stamps.empty() || !numbers.empty()) {
      throw Error(
          path, fmt::format("line {}: {} is not a time like those above it", lines.number(), excerpt(*line)),
          "Begin each line with seconds, or with a date such as 2024-05-17 13:04:32.345");
    }
  }
  for (const std::string& number : numbers) {
    const std::optional<Stamp> stamp = parse_stamp(number, unit_of_numbers(numbers));
    if (!stamp)
      throw Error(path, excerpt(number) + " is not a time in s, ms, us or ns", "Write all times in one unit");
    stamps.push_back(*stamp);
  }
  return stamps;
}

}  // namespace rigfuse
