#include "rigfuse/io/packets/packet.h"

#include <algorithm>

#include "rigfuse/base/file.h"
#include "rigfuse/io/glob.h"

namespace rigfuse {

std::vector<std::filesystem::path> files_beside(const std::filesystem::path& recording,
                                                const std::vector<std::string>& extensions) {
  std::vector<std::filesystem::path> files = files_named_by(
      std::filesystem::is_directory(recording) ? recording
                                               : std::filesystem::absolute(recording).parent_path());
  std::erase_if(files, [&](const std::filesystem::path& file) {
    return std::ranges::count(extensions, extension_of(file)) == 0;
  });
  const auto is_other = [&](const std::filesystem::path& file) { return file.stem() != recording.stem(); };
  if (!std::ranges::all_of(files, is_other)) std::erase_if(files, is_other);
  return files;
}

}  // namespace rigfuse
