#pragma once

#include <mutex>

#include "rigfuse/io/live/live_source.h"
#include "rigfuse/io/live/ros_link.h"
#include "rigfuse/io/ros/bag_poses.h"

namespace rigfuse {

/// Loads the module for ROS 1 or 2. Throws, saying what to install, if that fails.
RosLink& ros_link(LiveAddress::Kind kind);

inline Wire wire_of(LiveAddress::Kind kind) {
  return kind == LiveAddress::Kind::ros1 ? Wire::ros1 : Wire::cdr;
}

/// For the report of a silent topic: what is published under its name, or else under any.
std::string describe_topics(const LiveAddress& silent);

/// The last seconds of a topic of odometry, poses or tf.
class LivePoses {
 public:
  explicit LivePoses(const TrajectorySource& source);

  /// world_from_reference, where `frame` is the reference's name in tf. Empty until there are poses.
  [[nodiscard]] std::optional<Trajectory> trajectory(const std::string& frame) const;
  /// Whether any has come.
  [[nodiscard]] bool has_poses() const;

 private:
  void add(const std::string& kind, const MessageReader& message, bool is_static);

  std::optional<Pose> reference_from_body_;
  mutable std::mutex mutex_;
  TfSamples samples_;
  /// The frame that a topic of poses follows.
  std::string body_;
  bool has_poses_ = false;
  std::vector<Subscription> subscriptions_;
};

}  // namespace rigfuse
