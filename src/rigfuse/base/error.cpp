#include "rigfuse/base/error.h"

#include <fmt/format.h>

namespace rigfuse {

Error::Error(std::string_view cause, std::string_view remedy)
    : std::runtime_error(fmt::format("{}. {}{}", cause, remedy, remedy.ends_with('?') ? "" : ".")) {}

Error::Error(const std::filesystem::path& file, std::string_view cause, std::string_view remedy)
    : Error(Error(cause, remedy).in_file(file)) {}

Error Error::in_file(const std::filesystem::path& file) const {
  return names_file_ ? *this : Error(fmt::format("{}: {}", file.string(), what()));
}

Error as_error(const std::filesystem::filesystem_error& failure) {
  return {failure.what(), "Check the path and its permissions"};
}

}  // namespace rigfuse
