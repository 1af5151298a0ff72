#include "rigfuse/io/recording/file_source.h"

#include <fmt/format.h>
#include <fnmatch.h>

#include <algorithm>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/frame_times.h"

namespace rigfuse {
namespace {

namespace fs = std::filesystem;

/// Hidden files do not match, which leaves out those that macOS adds.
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

/// A part that exists as written is no pattern, so folders may have brackets in their names.
std::vector<fs::path> expand_glob(const fs::path& pattern) {
  std::vector<fs::path> paths(1);
  for (const fs::path& part : pattern) {
    std::vector<fs::path> longer;
    for (const fs::path& folder : paths) {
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

std::vector<fs::path> list_frame_files(const Sensor& sensor) {
  std::vector<fs::path> files = expand_glob(sensor.data);
  if (files.empty()) {
    throw Error(sensor.data, fmt::format("nothing is there, but sensor '{}' has it as its data", sensor.name),
                "Correct the path, which is relative to the rig file");
  }
  const bool is_folder = files.size() == 1 && fs::is_directory(files.front());
  if (is_folder) files = entries_matching(fs::path(files.front()), "*");
  std::erase_if(files, [&](const fs::path& file) {
    std::error_code ignored;
    return !(sensor.is_camera() ? is_image_file(file) : is_cloud_file(file)) ||
           fs::is_directory(file, ignored) || fs::equivalent(file, sensor.timestamps, ignored);
  });
  // Beside clouds of another format, text files are notes and logs.
  const auto is_text = [](const fs::path& file) {
    return extension_of(file) == ".txt" || extension_of(file) == ".csv";
  };
  if (is_folder && !std::ranges::all_of(files, is_text)) std::erase_if(files, is_text);
  if (files.empty()) {
    throw Error(sensor.data,
                fmt::format("there are no {} here for sensor '{}'", sensor.is_camera() ? "images" : "clouds",
                            sensor.name),
                sensor.is_camera() ? "Name PNG, JPEG, BMP, TIFF or PNM files, or the folder that holds them"
                                   : "Name PCD, PLY, BIN, XYZ or CSV files, or the folder that holds them");
  }
  std::ranges::sort(files, natural_less,
                    [](const fs::path& file) -> const std::string& { return file.native(); });
  return files;
}

/// The stems; with their folders where a glob spans several that use the same names.
std::vector<std::string> frame_names(const std::vector<fs::path>& files) {
  for (const bool with_folder : {false, true}) {
    std::map<std::string, fs::path> taken;
    std::vector<std::string> names;
    for (const fs::path& file : files) {
      names.push_back((with_folder ? file.parent_path().filename().string() + "_" : "") +
                      file.stem().string());
      const auto [other, is_new] = taken.emplace(names.back(), file);
      if (!is_new && with_folder) {
        throw Error(file, fmt::format("this frame has the same name as {}", other->second.string()),
                    "Pick one kind with a glob, such as 'folder/*" + file.extension().string() + "'");
      }
    }
    if (taken.size() == files.size()) return names;
  }
  return {};
}

}  // namespace

FileSource::FileSource(const Sensor& sensor) {
  const std::vector<fs::path> files = list_frame_files(sensor);
  const std::vector<std::string> names = frame_names(files);
  const std::vector<Stamp> stamps =
      sensor.timestamps.empty() ? stamps_in_names(names) : read_timestamps(sensor.timestamps);
  if (!sensor.timestamps.empty() && stamps.size() != files.size()) {
    throw Error(sensor.timestamps,
                fmt::format("it has {}, but sensor '{}' has {}", counted(stamps.size(), "time"), sensor.name,
                            counted(files.size(), "frame")),
                "Give one line per frame, in the order of the file names");
  }
  for (size_t i = 0; i < files.size(); ++i) {
    frames_.push_back(
        {names[i], stamps.empty() ? std::nullopt : std::optional(stamps[i]), files[i].string()});
  }
}

PointCloud FileSource::cloud(size_t frame) const { return read_cloud(frames_.at(frame).location); }

Image FileSource::image(size_t frame) const { return read_image(frames_.at(frame).location); }

}  // namespace rigfuse
