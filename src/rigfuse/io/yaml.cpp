#include "rigfuse/io/yaml.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {

YamlValue YamlValue::parse(std::string_view text) {
  std::string cleaned;
  LineReader reader(text);
  while (const std::optional<std::string_view> line = reader.next()) {
    if (!line->starts_with("%YAML")) {
      for (const char c : *line) cleaned += c == '\t' ? std::string_view("    ") : std::string_view(&c, 1);
    }
    cleaned += '\n';
  }
  try {
    return {YAML::Load(cleaned), "", "", 1};
  } catch (const YAML::Exception& error) {
    throw Error(
        fmt::format("line {}: this is not valid YAML ({})", error.mark.line + 1, error.msg),
        "Check the indentation and the brackets there, and put text with *, :, # or \\ in single quotes");
  }
}

std::vector<YamlValue> YamlValue::entries() const {
  if (!is_map()) fail("expected keys with values", "Write them as 'key: value'");
  std::vector<YamlValue> values;
  std::set<std::string> seen;
  for (const auto& entry : node_) {
    const std::string name = entry.first.Scalar();
    values.push_back(
        {entry.second, name, path_.empty() ? name : path_ + "." + name, entry.first.Mark().line + 1});
    if (!seen.insert(name).second) values.back().fail("this key stands twice", "Remove or rename one");
  }
  return values;
}

std::vector<YamlValue> YamlValue::items() const {
  if (!is_list()) fail("expected a list", "Write it as [a, b, ...]");
  std::vector<YamlValue> values;
  for (const auto& item : node_)
    values.push_back({item, key_, path_, item.IsNull() ? line_ : item.Mark().line + 1});
  return values;
}

std::optional<YamlValue> YamlValue::find(std::string_view key) const {
  for (const YamlValue& value : entries()) {
    if (lower_case(value.key_) == lower_case(key) && !value.node_.IsNull()) return value;
  }
  return {};
}

YamlValue YamlValue::at(std::string_view key) const {
  if (const std::optional<YamlValue> value = find(key)) return *value;
  fail(fmt::format("'{}' is missing", key), "Add it");
}

void YamlValue::allow_only(const std::vector<std::string_view>& keys) const {
  for (const YamlValue& value : entries()) {
    if (std::ranges::count(keys, lower_case(value.key_)) == 0) {
      value.fail(fmt::format("unknown key {}", excerpt(value.key_)),
                 fmt::format("Did you mean '{}'?", nearest_word(value.key_, keys)));
    }
  }
}

std::string YamlValue::text() const {
  if (!node_.IsScalar()) fail("expected a single value", "Give one, in quotes if it holds brackets");
  return node_.Scalar();
}

double YamlValue::number() const {
  const std::optional<double> value = parse_number(trim(text()));
  if (!value || !std::isfinite(*value)) {
    fail(excerpt(text()) + " is not a finite number", "Write it with a decimal point and without a unit");
  }
  return *value;
}

double YamlValue::positive_number() const {
  if (number() <= 0) fail(excerpt(text()) + " is not above zero", "Give a positive number");
  return number();
}

int YamlValue::integer(int least, int most) const {
  const double value = number();
  if (value != std::floor(value) || value < least || value > most) {
    fail(excerpt(text()) + " does not fit here",
         fmt::format("Give a whole number from {} to {}", least, most));
  }
  return static_cast<int>(value);
}

size_t YamlValue::one_of(const std::vector<std::string_view>& words) const {
  const auto found = std::ranges::find(words, lower_case(text()));
  if (found == words.end()) {
    fail(fmt::format("{} is not one of {}", excerpt(text()), fmt::join(words, ", ")),
         fmt::format("Did you mean '{}'?", nearest_word(text(), words)));
  }
  return found - words.begin();
}

std::vector<double> YamlValue::numbers() const {
  std::vector<double> values;
  for (const YamlValue& item : items()) {
    for (const YamlValue& entry : item.is_list() ? item.items() : std::vector{item})
      values.push_back(entry.number());
  }
  return values;
}

std::vector<double> YamlValue::numbers(size_t count) const {
  std::vector<double> values = numbers();
  if (values.size() != count) {
    fail(fmt::format("expected {} numbers, found {}", count, values.size()),
         "Separate the numbers with commas and write decimals with a point");
  }
  return values;
}

void YamlValue::fail(std::string_view cause, std::string_view remedy) const {
  throw Error(fmt::format("line {}{}: {}", line_, path_.empty() ? "" : " (" + path_ + ")", cause), remedy);
}

std::string yaml_text(std::string_view text) {
  static const std::set<std::string> kReserved = {"y",   "n",    "yes",   "no",  "on",
                                                  "off", "true", "false", "null"};
  const std::string lower = lower_case(text);
  const bool starts_plain =
      lower.starts_with("../") || lower.find_first_of("abcdefghijklmnopqrstuvwxyz_/") == 0;
  if (starts_plain &&
      lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_/.-") == std::string::npos &&
      !kReserved.contains(lower)) {
    return std::string(text);
  }
  YAML::Emitter emitter;
  emitter << YAML::DoubleQuoted << std::string(text);
  return emitter.c_str();
}

std::string yaml_number(double value) {
  std::string text = fmt::format("{:.12g}", value == 0 ? 0.0 : value);
  // YAML 1.1 readers take "1e-05" for a string.
  if (text.find('.') == std::string::npos) text.insert(std::min(text.find('e'), text.size()), ".0");
  return text;
}

}  // namespace rigfuse
