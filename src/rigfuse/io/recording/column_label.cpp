#include "rigfuse/io/recording/column_label.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/text_table.h"

namespace rigfuse {
namespace {

/// The usual spelling of the unit that `word` names, or nothing.
std::string_view unit_spelled(std::string_view word) {
  constexpr std::array<std::string_view, 12> kSpellings = {
      "s sec secs second seconds",
      "ms msec msecs millis millisec millisecond milliseconds",
      "us usec usecs micros microsec microsecond microseconds",
      "ns nsec nsecs nano nanos nanosec nanosecs nanosecond nanoseconds",
      "km",
      "m meter meters metre metres",
      "cm",
      "mm millimeters millimetres",
      "ft feet",
      "in inch inches",
      "deg degs degree degrees",
      "rad rads radian radians"};
  for (const std::string_view line : kSpellings) {
    const std::vector<std::string_view> spellings = split_words(line);
    if (std::ranges::count(spellings, word) > 0) return spellings.front();
  }
  return {};
}

/// Parted at punctuation, and where a capital follows a small letter.
std::vector<std::string> label_words(std::string_view name) {
  std::string spaced;
  for (size_t i = 0; i < name.size(); ++i) {
    const std::string_view sign = name.substr(i, 2);
    const bool is_small = name[i] >= 'a' && name[i] <= 'z';
    if (sign == "\xC2\xB0") {
      spaced += " deg ";
    } else if (sign == "\xC2\xB5" || sign == "\xCE\xBC") {  // Micro, and the Greek letter.
      spaced += 'u';
      ++i;
    } else {
      spaced += is_small || is_digit(name[i]) || (name[i] >= 'A' && name[i] <= 'Z') ? name[i] : ' ';
      if (is_small && sign.size() == 2 && sign[1] >= 'A' && sign[1] <= 'Z') spaced += ' ';
    }
  }
  std::vector<std::string> words;
  for (const std::string_view word : split_words(spaced)) words.push_back(lower_case(word));
  return words;
}

}  // namespace

ColumnLabel::ColumnLabel(std::string_view name) : text(trim(name)) {
  const size_t bracket = std::min(name.find_first_of("[("), name.size());
  words = label_words(name.substr(0, bracket));
  for (const std::string& word : label_words(name.substr(bracket))) {
    if (unit.empty() || unit == "in") unit = unit_spelled(word);
  }
  if (name.find("/s", bracket) != std::string_view::npos) words.emplace_back("rate");
  if (words.empty() || unit_spelled(words.back()).empty()) return;
  if (unit.empty()) unit = unit_spelled(words.back());
  words.pop_back();
}

bool ColumnLabel::has(std::initializer_list<std::string_view> any) const {
  return std::ranges::find_first_of(words, any) != words.end();
}

std::optional<Stamp> ColumnLabel::time_unit() const {
  if (unit == "s") return std::chrono::seconds(1);
  if (unit == "ms") return std::chrono::milliseconds(1);
  if (unit == "us") return std::chrono::microseconds(1);
  return unit == "ns" ? std::optional(Stamp(1)) : std::nullopt;
}

bool ColumnLabel::is_time() const {
  if (has({"exposure", "exposuretime", "exp",      "shutter", "duration", "delta",  "dt",
           "diff",     "offset",       "latency",  "delay",   "interval", "period", "rate",
           "age",      "zone",         "timezone", "x",       "y",        "z"}))
    return false;
  const auto tells = [](const std::string& word) {
    return word.find("time") != std::string::npos || word.find("stamp") != std::string::npos;
  };
  // A plain "s" may be the length of a path.
  return std::ranges::any_of(words, tells) || (time_unit() && text.size() > 1) ||
         has({"t", "ts", "utc", "epoch", "unix", "date", "year", "month", "day", "hour", "hours", "minute",
              "minutes", "min", "tow", "sow", "dmy", "mdy"});
}

bool ColumnLabel::is_counter() const {
  return !is_time() && has({"frame", "frames", "frameid", "index", "idx", "id", "seq", "sequence", "number",
                            "num", "no", "nr", "count", "counter", "i", "n", "unnamed"});
}

ColumnLabels labels_in_line(std::string_view line) {
  // A header has no more, and a longer line costs time.
  constexpr size_t kLongestHeader = 20'000;
  line = line.substr(0, kLongestHeader);
  line.remove_prefix(std::min(line.size(), line.find_first_not_of("#/% ")));
  if (const size_t lead = line.find_first_of(":="); lead < line.find_first_of(",;\t"))
    line = trim(line.substr(lead + 1));
  if (line.starts_with('[') && line.ends_with(']') && line.find('[', 1) == std::string_view::npos)
    line = line.substr(1, line.size() - 2);
  // Separators within brackets do not count.
  std::string plain(line);
  for (size_t at = 0, depth = 0; at < plain.size(); ++at) {
    if (plain[at] == '[' || plain[at] == '(') ++depth;
    if ((plain[at] == ']' || plain[at] == ')') && depth > 0) --depth;
    if (depth > 0 && (plain[at] == ' ' || plain[at] == ',' || plain[at] == ';')) plain[at] = '_';
  }
  const size_t mark = plain.find_first_of(",;|\t");
  std::vector<std::string_view> cells;
  split_cells(plain, mark == std::string::npos ? ' ' : plain[mark], cells);
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  const auto is_bracketed = [](std::string_view cell) { return cell.find_first_of("[(") == 0; };
  const bool joins_units = mark == std::string::npos && !cells.empty() && !is_bracketed(cells.front());
  ColumnLabels labels;
  for (const std::string_view cell : cells) {
    if (!joins_units || !is_bracketed(cell)) {
      labels.emplace_back(cell);
    } else if (labels.back().unit.empty()) {
      labels.back().unit = ColumnLabel(cell).unit;
    }
  }
  return labels;
}

ColumnLabels given_labels(const std::vector<std::string>& names, size_t columns, std::string_view key) {
  if (names.size() > columns) {
    throw Error(fmt::format("it has {}, but '{}' names {}", counted(columns, "column"), key, names.size()),
                "Give one name per column, and _ for those to skip");
  }
  ColumnLabels labels;
  for (const std::string& name : names) labels.emplace_back(name);
  labels.resize(columns);
  return labels;
}

void add_unit_row(const std::vector<std::string_view>& preamble, ColumnLabels& labels) {
  const auto is_unit = [](const ColumnLabel& label) { return label.words.empty() && !label.unit.empty(); };
  for (const std::string_view line : preamble) {
    const ColumnLabels units = labels_in_line(line);
    if (units.size() > labels.size() ||
        2 * static_cast<size_t>(std::ranges::count_if(units, is_unit)) < labels.size())
      continue;
    for (size_t i = 0; i < units.size(); ++i) {
      if (labels[i].unit.empty() && is_unit(units[i])) labels[i].unit = units[i].unit;
    }
  }
}

}  // namespace rigfuse
