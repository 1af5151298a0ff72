#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace rigfuse {

/// Serialised messages to and from a ROS network. Each link is a module of its own, so that the program
/// starts where its libraries are missing. Kinds are such as "sensor_msgs/Image". Faults are thrown as
/// std::runtime_error.
class RosLink {
 public:
  using Receiver = std::function<void(const std::string& kind, std::string bytes)>;

  struct Topic {
    std::string name;
    std::string kind;
    /// Whether pieces of a message that get lost are sent again.
    bool is_reliable = true;
  };

  virtual ~RosLink() = default;

  /// `receive` is called from another thread for messages of these kinds, until the result is let go. If
  /// `is_latched`, also for what was published before, where the publisher keeps that.
  virtual std::shared_ptr<void> subscribe(const std::string& topic, const std::vector<std::string>& kinds,
                                          bool is_latched, Receiver receive) = 0;
  /// For sensor_msgs/PointCloud2 and tf2_msgs/TFMessage.
  virtual std::function<void(std::string_view bytes)> advertise(const std::string& topic,
                                                                const std::string& kind, bool is_latched) = 0;
  /// Those that are published now, perhaps more than once.
  virtual std::vector<Topic> topics() = 0;
};

}  // namespace rigfuse

/// Each module has this. The link lasts as long as the program.
extern "C" [[gnu::visibility("default")]] rigfuse::RosLink* rigfuse_open_ros_link();
