#pragma once

#include <string>
#include <string_view>

namespace rigfuse {

/// `text` as it must be written in HTML or XML, between tags or in an attribute, to stay text.
std::string escape_markup(std::string_view text);

std::string base64(std::string_view bytes);

}  // namespace rigfuse
