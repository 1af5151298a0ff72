#pragma once

#include <string>
#include <string_view>

namespace rigfuse {

/// These give other files of keys and values as YAML, with each key on the line where it stands.
std::string yaml_from_opencv_xml(const std::string& text);
/// ROS's ost.txt and .ini, with the numbers below their names, or sections of `key = value`.
std::string yaml_from_ini(std::string_view text);
/// Only its small arrays of numbers, and its words.
std::string yaml_from_npz(std::string_view bytes);

bool has_ini_section(std::string_view text);

}  // namespace rigfuse
