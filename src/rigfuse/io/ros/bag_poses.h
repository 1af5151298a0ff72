#pragma once

#include <map>

#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/recording/trajectory_file.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {

/// By child frame: its parent, and parent_from_child over time.
using TfSamples = std::map<std::string, std::pair<std::string, std::vector<TimedPose>>>;

void add_tf_message(MessageReader message, bool is_static, TfSamples& samples);

/// The transforms of tf and tf_static topics.
class TfTree {
 public:
  explicit TfTree(const Bag& bag);
  explicit TfTree(const TfSamples& samples);

  /// Empty unless transforms that do not change connect the two.
  [[nodiscard]] std::optional<Pose> fixed_pose(const std::string& a, const std::string& b) const;
  /// root_from_frame over time. Empty if nothing above the frame moves.
  [[nodiscard]] std::vector<TimedPose> poses_in_root(const std::string& frame) const;
  /// By child.
  [[nodiscard]] std::map<std::string, std::string> parents() const;
  /// a_from_b. Empty unless transforms connect the two at that time.
  [[nodiscard]] std::optional<Pose> pose_at(const std::string& a, const std::string& b, Stamp stamp) const;
  /// The frame itself if it has no parent.
  [[nodiscard]] std::string root_of(const std::string& frame) const;
  /// By name.
  [[nodiscard]] std::vector<std::string> frames() const;
  /// Sentences about what a bag's transforms contradict or lack.
  [[nodiscard]] const std::vector<std::string>& flaws() const { return flaws_; }

 private:
  struct Link {
    std::string parent;
    Trajectory parent_from_child;
    bool moves = false;
  };
  /// From the frame's own link up to the root.
  [[nodiscard]] std::vector<const Link*> links_above(const std::string& frame) const;

  /// By child.
  std::map<std::string, Link> links_;
  std::vector<std::string> flaws_;
};

bool holds_poses(const Topic& topic);
bool holds_tf(const Topic& topic);
bool holds_static_tf(const Topic& topic);

struct PoseHeader {
  std::string world;
  /// Empty for a type that does not name it.
  std::string body;
};

/// Of the first message of a topic that `holds_poses`.
PoseHeader pose_header(const Bag& bag, const Topic& topic);

/// The frame of a topic's first message; empty for a type without a header.
std::string frame_of(const Bag& bag, const Topic& topic);

/// Not the identity for packets whose maker's driver has other axes than we decode them to.
Pose frame_from_points(const Topic& topic);

/// The poses of `frame`. If tf does not tie it to the frame that the topic follows, the two are taken to be
/// the same, and `warnings` says so.
PoseList read_bag_poses(const Bag& bag, const Topic& topic, const std::string& frame,
                        std::vector<Warning>& warnings);

}  // namespace rigfuse
