#pragma once

#include <yaml-cpp/yaml.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rigfuse {

/// A value in a YAML document whose errors name its line and key. For the library's own readers only.
class YamlValue {
 public:
  /// Accepts what calibration tools really write: tabs, and OpenCV's "%YAML:1.0".
  static YamlValue parse(std::string_view text);

  [[nodiscard]] bool is_map() const { return node_.IsMap(); }
  [[nodiscard]] bool is_list() const { return node_.IsSequence(); }
  [[nodiscard]] bool is_single() const { return node_.IsScalar(); }
  [[nodiscard]] const std::string& key() const { return key_; }
  [[nodiscard]] YamlValue with_key(std::string key) const { return {node_, std::move(key), path_, line_}; }

  /// Keys match in any letter case. A key with no value counts as absent.
  [[nodiscard]] std::optional<YamlValue> find(std::string_view key) const;
  [[nodiscard]] YamlValue at(std::string_view key) const;
  /// The values of a map, in order. A key that stands twice is an error.
  [[nodiscard]] std::vector<YamlValue> entries() const;
  [[nodiscard]] std::vector<YamlValue> items() const;
  /// Throws on any other key, and suggests the nearest of these.
  void allow_only(const std::vector<std::string_view>& keys) const;

  [[nodiscard]] std::string text() const;
  [[nodiscard]] double number() const;
  [[nodiscard]] double positive_number() const;
  [[nodiscard]] int integer(int least, int most) const;
  /// The position in `words` of this value.
  [[nodiscard]] size_t one_of(const std::vector<std::string_view>& words) const;
  /// A list, or a list of rows, as one run of numbers.
  [[nodiscard]] std::vector<double> numbers() const;
  [[nodiscard]] std::vector<double> numbers(size_t count) const;

  [[noreturn]] void fail(std::string_view cause, std::string_view remedy) const;

 private:
  YamlValue(const YAML::Node& node, std::string key, std::string path, int line)
      : node_(node), key_(std::move(key)), path_(std::move(path)), line_(line) {}

  YAML::Node node_;
  std::string key_;
  std::string path_;
  int line_;
};

/// These give text that every YAML reader takes back as the same string or number.
std::string yaml_text(std::string_view text);
std::string yaml_number(double value);
template <typename Numbers>
std::string yaml_list(const Numbers& values) {
  std::string text;
  for (const double value : values) text += (text.empty() ? "" : ", ") + yaml_number(value);
  return "[" + text + "]";
}

}  // namespace rigfuse
