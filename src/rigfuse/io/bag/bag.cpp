#include "rigfuse/io/bag/bag.h"

#include <fmt/format.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <utility>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/bag/compression.h"
#include "rigfuse/io/bag/translation.h"
#include "rigfuse/io/glob.h"
#include "rigfuse/io/yaml.h"

namespace rigfuse {
namespace {

bool has_bag_extension(const std::filesystem::path& path) {
  const std::string extension = extension_of(path);
  if (extension == ".zstd" || extension == ".zst" || extension == ".active")
    return has_bag_extension(path.stem());
  return extension == ".bag" || extension == ".mcap" || extension == ".db3";
}

std::filesystem::path bag_place(const std::filesystem::path& path) {
  return path.filename() == "metadata.yaml" ? std::filesystem::absolute(path).parent_path() : path;
}

std::vector<std::filesystem::path> bag_files(const std::filesystem::path& path) {
  std::vector<std::filesystem::path> files = files_named_by(bag_place(path));
  // ros2 bag play leaves the unpacked file beside the packed one.
  const std::vector<std::filesystem::path> all = files;
  std::erase_if(files, [&](const std::filesystem::path& file) {
    return !has_bag_extension(file) ||
           (extension_of(file) == ".zstd" && std::ranges::count(all, file.parent_path() / file.stem()) > 0);
  });
  return files;
}

std::unique_ptr<BagFile> open_plain_file(const std::filesystem::path& path) {
  const SharedBytes start = RawFile(path).read(0, 16);
  if (start.view.starts_with("#ROS")) return open_ros1_bag(path);
  if (start.view.starts_with("\x89MCAP0\r\n")) return open_mcap(path);
  if (start.view.starts_with("SQLite format 3")) return open_db3(path);
  throw Error(
      start.view.empty() ? "the file is empty" : "it does not begin as a ROS 1 bag, MCAP or SQLite file does",
      "Copy or record it again");
}

std::unique_ptr<BagFile> open_bag_file(const std::filesystem::path& path) {
  if (!starts_as_zstd(RawFile(path).read(0, 4).view)) return open_plain_file(path);
  // The unpacked copy loses its name once it is open, so nothing is left behind.
  std::string folder = std::filesystem::temp_directory_path() / "rigfuse-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr)
    throw Error("there is no place to unpack it", "Set TMPDIR to a folder with room for it");
  const std::shared_ptr<void> remover(nullptr, [&](void* /*nothing*/) {
    std::error_code ignored;
    std::filesystem::remove_all(folder, ignored);
  });
  const bool is_whole = decompress_zstd_file(path, folder + "/unpacked");
  std::unique_ptr<BagFile> file = open_plain_file(folder + "/unpacked");
  file->is_cut |= !is_whole;
  return file;
}

/// Those that a ROS 2 bag's metadata lists and that are not there.
std::vector<std::string> missing_files(const std::filesystem::path& folder) {
  std::vector<std::string> missing;
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(folder / "metadata.yaml", ignored)) return missing;
  try {
    for (const YamlValue& entry : YamlValue::parse(read_text_file(folder / "metadata.yaml"))
                                      .at("rosbag2_bagfile_information")
                                      .at("relative_file_paths")
                                      .items()) {
      const std::filesystem::path file = folder / std::filesystem::path(entry.text()).filename();
      if (!std::filesystem::exists(file, ignored) &&
          !std::filesystem::exists(file.string() + ".zstd", ignored))
        missing.push_back(file.filename());
    }
  } catch (const Error&) {
    missing.clear();  // The files say all that is needed.
  }
  return missing;
}

std::string_view without_slash(std::string_view name) { return name.substr(name.starts_with('/') ? 1 : 0); }

}  // namespace

std::string Topic::kind() const {
  if (!read_as.empty()) return std::string(read_as);
  std::string plain = type;
  if (const size_t at = plain.find("/msg/"); at != std::string::npos) plain.erase(at, 4);
  return wire == Wire::other ? "" : plain;
}

std::shared_ptr<const Bag> Bag::open(const std::filesystem::path& path) {
  const std::vector<std::filesystem::path> files = bag_files(path);
  if (files.empty()) return nullptr;
  std::string identity = path.string();
  for (const std::filesystem::path& file : files) {
    identity +=
        fmt::format("\n{} {} {}", std::filesystem::absolute(file).string(), std::filesystem::file_size(file),
                    std::filesystem::last_write_time(file).time_since_epoch().count());
  }
  static std::mutex mutex;
  static std::map<std::string, std::weak_ptr<const Bag>> opened;
  static std::shared_ptr<const Bag>
      latest;  // Reading a rig file and then its data opens a bag twice in a row.
  const std::scoped_lock lock(mutex);
  std::erase_if(opened, [](const auto& entry) { return entry.second.expired(); });
  std::shared_ptr<const Bag> bag = opened[identity].lock();
  if (!bag) bag.reset(new Bag(path, files));
  opened[identity] = latest = bag;
  return bag;
}

Bag::Bag(std::filesystem::path path, const std::vector<std::filesystem::path>& files)
    : path_(std::move(path)) {
  if (files.size() > UINT16_MAX) throw Error(path_, "it has more than 65535 files", "Name fewer with a glob");
  std::map<std::pair<std::string, std::string>, Topic> merged;
  for (const std::filesystem::path& name : files) {
    try {
      files_.push_back(naming_file(name, [&] { return open_bag_file(name); }));
    } catch (const Error& error) {
      // A recorder that is killed just after a split leaves a last file with nothing in it.
      if (files_.empty() || name != files.back()) throw;
      warnings_.push_back(make_warning(WarningCode::recording_cut, std::string("Skipped ") + error.what()));
      continue;
    }
    if (files_.back()->is_cut) {
      warnings_.push_back(make_warning(
          WarningCode::recording_cut,
          fmt::format("{} is cut off or has no index. Every whole message before the cut is used.",
                      name.string())));
    }
    if (files_.back()->has_damaged_summary) {
      warnings_.push_back(make_warning(
          WarningCode::recording_cut,
          fmt::format("The summary of {} fails its checksum, so it was not used.", name.string())));
    }
    for (Topic& part : std::exchange(files_.back()->topics, {})) {
      choose_translation(part);
      const Topic empty{part.name, part.type, part.wire, {}, part.read_as};
      Topic& topic = merged.try_emplace({part.name, part.type}, empty).first->second;
      for (MessageRef message : part.messages) {
        message.file = files_.size() - 1;
        topic.messages.push_back(message);
      }
    }
  }
  for (auto& entry : merged) {
    std::ranges::sort(entry.second.messages, {},
                      [](const MessageRef& m) { return std::tuple(m.logged, m.file, m.chunk, m.offset); });
    topics_.push_back(std::move(entry.second));
  }
  if (const std::vector<std::string> missing = missing_files(bag_place(path_)); !missing.empty()) {
    warnings_.push_back(make_warning(WarningCode::recording_cut,
                                     fmt::format("{} lacks files that its metadata.yaml lists: {}.",
                                                 path_.string(), list_in_words(missing, 3))));
  }
}

const Topic* Bag::find(std::string_view name) const {
  const auto found = std::ranges::find(topics_, without_slash(name),
                                       [](const Topic& topic) { return without_slash(topic.name); });
  return found == topics_.end() ? nullptr : &*found;
}

const Topic& Bag::choose(std::string_view name, const std::function<bool(const Topic&)>& fits,
                         std::string_view what) const {
  std::vector<std::string> fitting;
  for (const Topic& topic : topics_) {
    if (!topic.messages.empty() && fits(topic)) fitting.push_back(topic.name);
  }
  const Topic* chosen = find(name.empty() && fitting.size() == 1 ? fitting[0] : name);
  if (chosen != nullptr && std::ranges::count(fitting, chosen->name) > 0) return *chosen;
  if (fitting.empty())
    throw Error(path_, fmt::format("no topic holds {}", what), "See what it has with rigfuse info");
  throw Error(path_,
              name.empty() ? fmt::format("several topics hold {}", what)
                           : fmt::format("there is no topic {} with {}", excerpt(name), what),
              "Set 'topic' to one of " + list_in_words(fitting, 20));
}

SharedBytes Bag::read(const MessageRef& message) const {
  SharedBytes bytes = files_[message.file]->read(message);
  // ROS 2 can compress each message, and says so only in metadata.yaml. CDR begins with a zero, so it shows
  // anyway.
  if (starts_as_zstd(bytes.view)) bytes = decompress(Compression::zstd, bytes.view, kLargestChunk);
  return message.translator == 0 ? bytes : SharedBytes::of(translated(message, bytes.view));
}

SharedBytes Bag::first(const Topic& topic) const {
  // More than a damaged chunk holds of a sensor. Beyond that, the whole topic is at fault.
  constexpr size_t kMostTries = 1000;
  for (size_t i = 0; i < std::min(topic.messages.size(), kMostTries); ++i) {
    try {
      return read(topic.messages[i]);
    } catch (const Error&) {
      continue;
    }
  }
  return naming_file(fmt::format("{}, {}", path_.string(), topic.name),
                     [&] { return read(topic.messages.at(0)); });
}

std::vector<std::string> Bag::heads(const Topic& topic, size_t most) const {
  // Holds a timestamp in protobuf, whose length varies.
  constexpr size_t kTranslatedHead = 32;
  if (!topic.read_as.empty()) most = kTranslatedHead;
  std::vector<std::string> result;
  for (std::span<const MessageRef> rest = topic.messages; !rest.empty();) {
    const size_t count =
        std::ranges::find_if(rest, [&](const MessageRef& m) { return m.file != rest[0].file; }) -
        rest.begin();
    const BagFile& file = *files_[rest[0].file];
    for (size_t i = 0; std::string & head : file.heads(rest.first(count), most)) {
      // A zstd block unpacks only when it is whole.
      constexpr size_t kLargestBlock = size_t{130} << 10;
      if (starts_as_zstd(head))
        head =
            decompress(Compression::zstd, file.heads(rest.subspan(i, 1), kLargestBlock + most)[0], most).view;
      result.push_back(std::move(head));
      ++i;
    }
    rest = rest.subspan(count);
  }
  for (size_t i = 0; !topic.read_as.empty() && i < result.size(); ++i) {
    constexpr size_t kStampEnd = 12;
    result[i] = translated_stamp(topic.messages[i], result[i]);
    try {
      if (result[i].empty()) result[i] = read(topic.messages[i]).view.substr(0, kStampEnd);
    } catch (const Error&) {
      continue;
    }
  }
  return result;
}

}  // namespace rigfuse
