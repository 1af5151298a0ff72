#pragma once

#include <functional>

#include "rigfuse/base/warning.h"
#include "rigfuse/io/bag/bag_file.h"

namespace rigfuse {

/// A ROS 1 bag, a ROS 2 bag or an MCAP recording, in one file or several. Only its index is in memory.
class Bag {
 public:
  /// `path` is a file, a glob, a folder, or a ROS 2 bag's metadata.yaml. Null if it names no bag. Callers
  /// that name the same bag share one index.
  static std::shared_ptr<const Bag> open(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// By name, each with its messages in the order in which they were logged.
  [[nodiscard]] const std::vector<Topic>& topics() const { return topics_; }
  [[nodiscard]] const std::vector<Warning>& warnings() const { return warnings_; }

  /// With or without its leading slash; null if there is none.
  [[nodiscard]] const Topic* find(std::string_view name) const;
  /// The topic `name`, or if that is empty, the only one that `fits`. Throws otherwise, listing those that
  /// do.
  [[nodiscard]] const Topic& choose(std::string_view name, const std::function<bool(const Topic&)>& fits,
                                    std::string_view what) const;

  [[nodiscard]] SharedBytes read(const MessageRef& message) const;
  /// The first message that is not damaged, of a topic that has some.
  [[nodiscard]] SharedBytes first(const Topic& topic) const;
  /// At least the first `most` bytes of each of the topic's messages, but of a translated one only those up
  /// to the end of its stamp. Empty for one that is damaged.
  [[nodiscard]] std::vector<std::string> heads(const Topic& topic, size_t most) const;

 private:
  Bag(std::filesystem::path path, const std::vector<std::filesystem::path>& files);

  std::filesystem::path path_;
  std::vector<std::unique_ptr<BagFile>> files_;
  std::vector<Topic> topics_;
  std::vector<Warning> warnings_;
};

}  // namespace rigfuse
