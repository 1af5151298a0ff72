#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>

namespace rigfuse {

/// What is wrong with a value, for a caller that knows where the value stands.
struct Flaw {
  std::string cause;
  std::string remedy;
};

/// Bad usage or input. The message reads "file: cause. Remedy."
class Error : public std::runtime_error {
 public:
  /// `cause` begins with the place where there is one ("line 12: ..."). Neither part ends in a full stop.
  Error(std::string_view cause, std::string_view remedy);
  Error(const std::filesystem::path& file, std::string_view cause, std::string_view remedy);

  /// The same error, naming `file` unless it names one already.
  [[nodiscard]] Error in_file(const std::filesystem::path& file) const;

 private:
  explicit Error(const std::string& message) : std::runtime_error(message), names_file_(true) {}
  bool names_file_ = false;
};

/// A failure of the file system is bad input too.
Error as_error(const std::filesystem::filesystem_error& failure);

/// Runs `work` and adds `file` to any Error it throws, so that parsers need not know where their bytes are
/// from.
template <typename Work>
auto naming_file(const std::filesystem::path& file, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    throw error.in_file(file);
  }
}

}  // namespace rigfuse
