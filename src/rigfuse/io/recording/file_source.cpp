#include "rigfuse/io/recording/file_source.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/cloud/cloud_series.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/time_log.h"

namespace rigfuse {
namespace {

namespace fs = std::filesystem;

bool is_text(const fs::path& file) { return extension_of(file) == ".txt" || extension_of(file) == ".csv"; }

bool is_array(const fs::path& file) { return extension_of(file) == ".npy"; }

/// Beside clouds of another format, text files are notes and logs, and arrays are poses and labels.
void drop_side_files(std::vector<fs::path>& files) {
  const auto arrays = std::ranges::count_if(files, is_array);
  const auto texts = std::ranges::count_if(files, is_text);
  const bool has_others = arrays + texts < std::ssize(files);
  if (has_others || arrays >= texts) std::erase_if(files, is_text);
  if (has_others || arrays < texts) std::erase_if(files, is_array);
}

std::vector<fs::path> list_frame_files(const Sensor& sensor) {
  if (expand_glob(sensor.data).empty()) {
    throw Error(sensor.data, fmt::format("nothing is there, but sensor '{}' has it as its data", sensor.name),
                "Correct the path, which is relative to the rig file");
  }
  const bool is_folder = fs::is_directory(sensor.data);
  std::vector<fs::path> files = files_named_by(sensor.data);
  const bool wants_images =
      sensor.is_camera() ||
      (sensor.type == SensorType::depth &&
       std::ranges::none_of(
           files,
           [](const fs::path& file) { return is_cloud_file(file) && !is_text(file) && !is_array(file); }) &&
       std::ranges::any_of(files, is_image_file));
  std::erase_if(files, [&](const fs::path& file) {
    std::error_code ignored;
    return !(wants_images ? is_image_file(file) : is_cloud_file(file)) ||
           fs::equivalent(file, sensor.timestamps, ignored);
  });
  if (is_folder) drop_side_files(files);
  if (files.empty()) {
    throw Error(sensor.data,
                fmt::format("there are no {} here for sensor '{}'", sensor.is_camera() ? "images" : "clouds",
                            sensor.name),
                sensor.is_camera() ? "Name PNG, JPEG, BMP, TIFF or PNM files, or the folder that holds them"
                                   : "Name PCD, PLY, LAS, LAZ, BIN, NPY, XYZ or CSV files, a recording, or "
                                     "the folder that holds them");
  }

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
  const std::vector<Stamp> stamps = stamps_of_files(sensor, names, time_warnings_);
  for (size_t i = 0; i < files.size(); ++i) {
    frames_.push_back(
        {names[i], stamps.empty() ? std::nullopt : std::optional(stamps[i]), files[i].string()});
  }
  if (!is_image_file(files.front())) clouds_ = std::make_shared<CloudSeries>(sensor, files);
}

bool FileSource::holds_images() const { return is_image_file(frames_.front().location); }

PointCloud FileSource::cloud(size_t frame) const {
  return clouds_ ? clouds_->read(frame) : read_cloud(frames_.at(frame).location);
}

std::vector<Warning> FileSource::warnings() const {
  std::vector<Warning> all = clouds_ ? clouds_->warnings() : std::vector<Warning>();
  all.insert(all.end(), time_warnings_.begin(), time_warnings_.end());
  return all;
}

Image FileSource::image(size_t frame) const { return read_image(frames_.at(frame).location); }

}  // namespace rigfuse
