#pragma once

#include <filesystem>
#include <vector>

#include "rigfuse/rig/rig.h"

namespace rigfuse::studio {

/// Thrown for a path that the page may not touch.
struct Forbidden : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The folders within which the page may read and write.
class Folders {
 public:
  explicit Folders(const std::vector<std::filesystem::path>& roots);

  /// Adds the folder of a rig that the user named at the start, and those of its data.
  void allow(const Rig& rig);

  [[nodiscard]] const std::filesystem::path& home() const { return roots_.front(); }
  /// `path` is absolute, or relative to the first folder. Links are followed before it is judged.
  [[nodiscard]] std::filesystem::path checked(const std::filesystem::path& path) const;
  /// Checks every path in a rig file's text before any of them is opened.
  [[nodiscard]] Rig parse_rig(const std::string& text, const std::filesystem::path& file) const;

 private:
  void check_data(const std::filesystem::path& path) const;

  std::vector<std::filesystem::path> roots_;
};

}  // namespace rigfuse::studio
