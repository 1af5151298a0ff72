#include "rigfuse/io/calibration/rig_path.h"

#include <cstdlib>
#include <string>
#include <string_view>

#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

std::string with_forward_slashes(std::string_view text) {
  // Between double quotes, YAML has made the \f of "images\front" one character.
  constexpr std::string_view kEscaped("\0\a\b\t\n\v\f\r\x1b", 9);
  constexpr std::string_view kLetters = "0abtnvfre";
  std::string path;
  for (const char c : text) {
    const size_t escape = kEscaped.find(c);
    path += c == '\\' || escape != std::string_view::npos ? '/' : c;
    if (escape != std::string_view::npos) path += kLetters[escape];
  }
  return path;
}

}  // namespace

std::filesystem::path parse_path(const YamlValue& value, const std::filesystem::path& folder) {
  const std::string text = value.text();
  const std::string path = with_forward_slashes(text);
  // On Linux, a name may really hold such characters.
  const auto is_there = [&](const std::string& name) {
    std::error_code ignored;
    return name.find('\0') == std::string::npos && std::filesystem::exists(folder / name, ignored);
  };
  const std::string above = std::filesystem::path(text).parent_path().string();
  if (is_there(text) || (with_forward_slashes(above) != above && is_there(above))) return folder / text;
  if ((path != "~" && !path.starts_with("~/")) || is_there("~")) return folder / path;
  const char* home = std::getenv("HOME");
  if (home == nullptr || *home == '\0')
    value.fail("~ stands for HOME, which is not set", "Give the whole path");
  return home + path.substr(1);
}

}  // namespace rigfuse
