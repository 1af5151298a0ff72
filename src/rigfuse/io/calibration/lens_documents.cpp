#include "rigfuse/io/calibration/lens_documents.h"

#include <fmt/format.h>

#include <algorithm>
#include <pugixml.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/npy.h"
#include "rigfuse/io/npz.h"
#include "rigfuse/io/text_table.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

/// One word as a single value, and others as a list.
std::string yaml_of_words(std::string_view text) {
  std::vector<std::string> words;
  for (std::string_view word : split_words(text)) {
    if (word.ends_with(',')) word.remove_suffix(1);
    if (word.starts_with('"') || word.starts_with('\'')) word.remove_prefix(1);
    if (word.ends_with('"') || word.ends_with('\'')) word.remove_suffix(1);
    words.push_back(yaml_text(with_decimal_point(word)));
  }
  return words.size() == 1 ? words[0] : fmt::format("[{}]", fmt::join(words, ", "));
}

struct XmlAsYaml {
  std::string_view text;
  std::string yaml;
  size_t counted_to = 0;

  void add(const pugi::xml_node& parent, int depth) {
    constexpr int kDeepestElement = 16;
    const pugi::xml_node first =
        parent.find_child([](const pugi::xml_node& node) { return node.type() == pugi::node_element; });
    if (first.empty() || depth > kDeepestElement) {
      const std::string words = yaml_of_words(parent.child_value());
      yaml +=
          std::string_view(parent.name()) == "data" && !words.starts_with('[') ? "[" + words + "]" : words;
      return;
    }
    const bool is_list = std::string_view(first.name()) == "_";
    yaml += is_list ? '[' : '{';
    for (const pugi::xml_node node : parent.children()) {
      if (node.type() != pugi::node_element) continue;
      const auto offset = std::clamp<size_t>(node.offset_debug(), counted_to, text.size());
      yaml.append(std::ranges::count(text.substr(counted_to, offset - counted_to), '\n'), '\n');
      counted_to = offset;
      if (!is_list) yaml += yaml_text(node.name()) + ": ";
      add(node, depth + 1);
      yaml += ", ";
    }
    yaml += is_list ? ']' : '}';
  }
};

/// Empty for any other line.
std::string_view ini_section_name(std::string_view line) {
  if (line.size() < 3 || !line.starts_with('[') || !line.ends_with(']')) return {};
  const std::string_view name = trim(line.substr(1, line.size() - 2));
  return name.find_first_of(",{[") != std::string_view::npos || parse_number(name.substr(0, name.find(' ')))
             ? ""
             : name;
}

std::string_view without_ini_comment(std::string_view line) {
  return trim(line.substr(0, line.find_first_of("#;")));
}

}  // namespace

std::string yaml_from_opencv_xml(const std::string& text) {
  pugi::xml_document document;
  if (const pugi::xml_parse_result result = document.load_string(text.c_str());
      !result || !document.child("opencv_storage")) {
    throw Error(fmt::format("this is not OpenCV's XML ({})",
                            result ? "there is no opencv_storage" : result.description()),
                "Save it with cv::FileStorage");
  }
  XmlAsYaml converted{text};
  converted.add(document.child("opencv_storage"), 0);
  return converted.yaml;
}

bool has_ini_section(std::string_view text) {
  LineReader lines(text);
  while (const std::optional<std::string_view> line = lines.next()) {
    if (!ini_section_name(without_ini_comment(*line)).empty()) return true;
  }
  return false;
}

std::string yaml_from_ini(std::string_view text) {
  std::vector<std::string> yaml;
  std::string section;
  size_t section_line = 0;
  bool is_one_number = false;
  LineReader lines(text);
  while (const std::optional<std::string_view> whole = lines.next()) {
    const std::string_view line = without_ini_comment(*whole);
    yaml.emplace_back();
    if (const std::string_view name = ini_section_name(line); !name.empty()) {
      // ROS gives a camera's size in [image], and its name to the section that follows.
      if (section != "image") section_line = yaml.size() - 1;
      section = lower_case(name);
      yaml[section_line] = yaml_text(name) + ":";
    } else if (section.empty() || line.empty()) {
      continue;
    } else if (const size_t equals = line.find('='); equals != std::string_view::npos) {
      const std::string_view value = trim(line.substr(equals + 1));
      yaml.back() = fmt::format("  {}: {}", yaml_text(trim(line.substr(0, equals))),
                                value.starts_with('[') ? std::string(value) : yaml_of_words(value));
    } else if (is_digit(line[0]) || line[0] == '-' || line[0] == '+' || line[0] == '.') {
      yaml.back() = (is_one_number ? "    " : "  - ") + yaml_of_words(line);
    } else {
      is_one_number = lower_case(line) == "width" || lower_case(line) == "height";
      yaml.back() = fmt::format("  {}:", yaml_text(line));
    }
  }
  return fmt::format("{}\n", fmt::join(yaml, "\n"));
}

std::string yaml_from_npz(std::string_view bytes) {
  // Far more than a matrix takes. Larger ones hold corners or maps.
  constexpr size_t kLargestLensArray = 1024;
  std::string yaml;
  for (const NpzMember& member : parse_npz(bytes, kLargestLensArray)) {
    // Scripts save ragged lists, such as their poses, as pickled objects.
    if (member.bytes.find("'|O'") != std::string::npos) continue;
    const NpyArray array = parse_npy(member.bytes);
    std::string value;
    if (const std::optional<std::vector<double>> numbers = array.numbers()) {
      value = numbers->size() == 1 ? yaml_number(numbers->front()) : yaml_list(*numbers);
    } else if (array.fields.front().kind == 'U' || array.fields.front().kind == 'S') {
      std::string letters(array.data);
      std::erase_if(letters, [](char c) { return c < ' ' || c > '~'; });
      value = yaml_text(letters);
    } else {
      value = "[unreadable]";
    }
    yaml += fmt::format("{}: {}\n", yaml_text(member.name), value);
  }
  return yaml;
}

}  // namespace rigfuse
