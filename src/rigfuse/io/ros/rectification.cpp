#include "rigfuse/io/ros/rectification.h"

#include <algorithm>
#include <array>

#include "rigfuse/base/text.h"
#include "rigfuse/io/live/address.h"
#include "rigfuse/io/ros/bag_source.h"

namespace rigfuse {
namespace {

Rectification rectification_in(std::string_view name) {
  bool says_rectified = false;
  bool says_raw = false;
  std::string before;
  for (const std::string& word : words_of_name(name)) {
    const bool is_rectified = word == "rect" || word.starts_with("rectif") || word.starts_with("undist");
    const bool is_denied = before == "not" || before == "non" || before == "no" || before == "un";
    says_rectified |= is_rectified && !is_denied;
    says_raw |= word == "raw" || word == "distorted" || word.starts_with("unrect");
    before = word;
  }
  if (!says_rectified) return Rectification::raw;
  return says_raw ? Rectification::unclear : Rectification::rectified;
}

Rectification rectification_of_folder(std::filesystem::path folder) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder, ignored)) {
    // A file, or a glob such as left_rect_*.png.
    const Rectification own = rectification_in(folder.filename().string());
    if (own != Rectification::raw) return own;
    folder = folder.parent_path();
  }
  folder = folder.lexically_normal();
  if (!folder.has_filename()) folder = folder.parent_path();
  if (folder.filename() == "data" || folder.filename() == "images") folder = folder.parent_path();
  const Rectification own = rectification_in(folder.filename().string());
  // The folder above may be named for something else.
  const bool above_says_so = rectification_in(folder.parent_path().filename().string()) != Rectification::raw;
  return own == Rectification::raw && above_says_so ? Rectification::unclear : own;
}

}  // namespace

std::vector<std::string> words_of_name(std::string_view name) {
  const auto is_small = [](char c) { return c >= 'a' && c <= 'z'; };
  std::vector<std::string> words;
  for (size_t at = 0; at < name.size(); ++at) {
    const size_t start = at;
    while (at < name.size() && name[at] >= 'A' && name[at] <= 'Z') ++at;
    while (at < name.size() && is_small(name[at])) ++at;
    if (at > start) words.push_back(lower_case(name.substr(start, at-- - start)));
  }
  return words;
}

std::string_view without_transport(std::string_view topic) {
  constexpr std::array<std::string_view, 10> kTransports = {
      "/compressed", "/compressedDepth", "/compressed_video",
      "/ffmpeg",     "/foxglove",        "/h264",
      "/h265",       "/theora",          "/video",
      "/zstd"};
  for (const std::string_view transport : kTransports) {
    if (topic.ends_with(transport)) return topic.substr(0, topic.size() - transport.size());
  }
  return topic;
}

Rectification rectification_of_topic(std::string_view topic) {
  topic = without_transport(topic);
  // In /raw/cam/image_rect the last part decides; in /cam/rect/image the others do.
  const Rectification last = rectification_in(topic.substr(topic.rfind('/') + 1));
  return last != Rectification::raw ? last : rectification_in(topic);
}

Rectification rectification_of(const Sensor& sensor) {
  if (sensor.rectified) return *sensor.rectified ? Rectification::rectified : Rectification::raw;
  if (!sensor.topic.empty()) return rectification_of_topic(sensor.topic);
  if (sensor.data.empty()) return Rectification::raw;
  if (const std::optional<LiveAddress> address = live_address(sensor.data))
    return rectification_of_topic(address->place);
  if (const std::shared_ptr<const Bag> bag = Bag::open(sensor.data))
    return rectification_of_topic(topic_for(*bag, sensor).name);
  return rectification_of_folder(sensor.data);
}

}  // namespace rigfuse
