#include "rigfuse/io/glob.h"

#include <fnmatch.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"

namespace rigfuse {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> entries_matching(const fs::path& folder, const std::string& pattern) {
  std::vector<fs::path> found;
  std::error_code status;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder.empty() ? "." : folder, status)) {
    const fs::path name = entry.path().filename();
    if (fnmatch(pattern.c_str(), name.c_str(), FNM_PERIOD) == 0) found.push_back(folder / name);
  }
  if (status == std::errc::permission_denied)
    throw Error(folder, "cannot be listed", "Check its permissions");
  return found;
}

}  // namespace

std::vector<fs::path> expand_glob(const fs::path& pattern) {
  std::vector<fs::path> paths(pattern.empty() ? 0 : 1);
  for (const fs::path& part : pattern) {
    std::vector<fs::path> longer;
    for (const fs::path& folder : paths) {
      // A part that exists as written is no pattern, so folders may have brackets in their names.
      std::error_code ignored;
      if (fs::exists(folder / part, ignored)) {
        longer.push_back(folder / part);
      } else {
        std::ranges::move(entries_matching(folder, part.string()), std::back_inserter(longer));
      }
    }
    paths = std::move(longer);
  }
  return paths;
}

std::vector<fs::path> files_named_by(const fs::path& path) {
  std::vector<fs::path> files = expand_glob(path);
  std::error_code ignored;
  if (files.size() == 1 && fs::is_directory(files.front(), ignored))
    files = entries_matching(fs::path(files.front()), "*");
  std::erase_if(files, [&](const fs::path& file) { return fs::is_directory(file, ignored); });
  std::ranges::sort(files, natural_less,
                    [](const fs::path& file) -> const std::string& { return file.native(); });
  return files;
}

}  // namespace rigfuse
