#include "rigfuse/io/ros/bag_poses.h"

#include <fmt/format.h>

#include <set>

#include "rigfuse/base/error.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {

bool holds_tf(const Topic& topic) {
  return topic.kind() == "tf2_msgs/TFMessage" || topic.kind() == "tf/tfMessage";
}

bool holds_poses(const Topic& topic) {
  static const std::set<std::string> kKinds = {"nav_msgs/Odometry", "geometry_msgs/PoseStamped",
                                               "geometry_msgs/PoseWithCovarianceStamped",
                                               "geometry_msgs/TransformStamped"};
  return kKinds.contains(topic.kind());
}

std::string frame_of(const Bag& bag, const Topic& topic) {
  const PacketFormat* format = format_of_packet_topic(topic);
  if (topic.messages.empty() || (format != nullptr && !format->messages.has_header)) return {};
  return naming_file(bag.path(), [&] {
    return MessageReader(bag.read(topic.messages.front()).view, topic.wire).header().frame;
  });
}

void add_tf_message(MessageReader message, bool is_static, TfSamples& samples) {
  for (auto left = message.read<uint32_t>(); left > 0; --left) {
    const MessageHeader header = message.header();
    auto& [parent, poses] = samples[message.frame()];
    // A later static transform replaces an earlier one, as does a new parent.
    if (parent != header.frame || is_static) poses.clear();
    parent = header.frame;
    if (const std::optional<Pose> pose = message.pose()) poses.push_back({header.stamp, *pose});
  }
}

namespace {

TfSamples recorded_transforms(const Bag& bag) {
  TfSamples samples;
  for (const Topic& topic : bag.topics()) {
    if (!holds_tf(topic)) continue;
    for (const MessageRef& reference : topic.messages) {
      naming_file(bag.path(), [&] {
        add_tf_message({bag.read(reference).view, topic.wire}, topic.name.ends_with("tf_static"), samples);
      });
    }
  }
  return samples;
}

}  // namespace

TfTree::TfTree(const Bag& bag) : TfTree(recorded_transforms(bag)) {}

TfTree::TfTree(const TfSamples& samples) {
  // A fixed link that is published again and again differs from itself by rounding alone.
  constexpr double kRoundingOfFixedLink = 1e-9;
  for (const auto& [child, link] : samples) {
    const std::vector<TimedPose>& poses = link.second;
    if (poses.empty()) continue;
    const bool moves = std::ranges::any_of(poses, [&](const TimedPose& sample) {
      return pose_change(sample.pose, poses.front().pose).norm() > kRoundingOfFixedLink;
    });
    links_.emplace(child, Link{link.first, Trajectory(moves ? poses : std::vector{poses.front()}), moves});
  }
}

std::map<std::string, std::string> TfTree::parents() const {
  std::map<std::string, std::string> by_child;
  for (const auto& [child, link] : links_) by_child[child] = link.parent;
  return by_child;
}

std::vector<const TfTree::Link*> TfTree::links_above(const std::string& frame) const {
  std::vector<const Link*> chain;
  for (auto link = links_.find(frame); link != links_.end() && std::ranges::count(chain, &link->second) == 0;
       link = links_.find(link->second.parent)) {
    chain.push_back(&link->second);
  }
  return chain;
}

std::optional<Pose> TfTree::fixed_pose(const std::string& a, const std::string& b) const {
  const auto top_from = [&](std::string frame) {
    Pose pose;
    for (const Link* link : links_above(frame)) {
      if (link->moves) break;
      pose = link->parent_from_child.at({}) * pose;
      frame = link->parent;
    }
    return std::pair(frame, pose);
  };
  const auto [top, top_from_a] = top_from(a);
  const auto [other_top, top_from_b] = top_from(b);
  return top == other_top && !top.empty() ? std::optional(top_from_a.inverse() * top_from_b) : std::nullopt;
}

std::vector<TimedPose> TfTree::poses_in_root(const std::string& frame) const {
  const std::vector<const Link*> chain = links_above(frame);
  std::set<Stamp> stamps;
  for (const Link* link : chain) {
    for (size_t i = 0; link->moves && i < link->parent_from_child.samples().size(); ++i)
      stamps.insert(link->parent_from_child.samples()[i].stamp);
  }
  std::vector<TimedPose> poses;
  for (const Stamp stamp : stamps) {
    if (std::ranges::any_of(chain, [&](const Link* link) {
          return link->moves && link->parent_from_child.reach(stamp) != Trajectory::Reach::inside;
        }))
      continue;
    Pose& pose = poses.emplace_back(TimedPose{stamp, {}}).pose;
    for (const Link* link : chain) pose = link->parent_from_child.at(stamp) * pose;
  }
  return poses;
}

PoseList read_bag_poses(const Bag& bag, const Topic& topic, const std::string& frame,
                        std::vector<Warning>& warnings) {
  PoseList list;
  if (holds_tf(topic)) {
    list.poses = TfTree(bag).poses_in_root(frame);
    if (list.poses.empty())
      throw Error(bag.path(), fmt::format("its tf does not move the reference's frame '{}'", frame),
                  "Name an Odometry or PoseStamped topic as the trajectory");
    return list;
  }
  std::string body;
  naming_file(bag.path(), [&] {
    for (const MessageRef& reference : topic.messages) {
      const SharedBytes bytes = bag.read(reference);
      MessageReader message(bytes.view, topic.wire);
      const Stamp stamp = message.header().stamp;
      if (topic.kind().find("/Pose") == std::string::npos) body = message.frame();
      if (const std::optional<Pose> pose = message.pose())
        list.poses.push_back({stamp == Stamp() ? reference.logged : stamp, *pose});
    }
  });
  if (body.empty() || frame.empty() || body == frame) return list;
  if (const std::optional<Pose> body_from_frame = TfTree(bag).fixed_pose(body, frame)) {
    for (TimedPose& sample : list.poses) sample.pose = sample.pose * *body_from_frame;
  } else {
    warnings.push_back(make_warning(
        WarningCode::trajectory_frame,
        fmt::format(
            "{} follows '{}', which no tf ties to the reference's '{}', so they were taken to be the same. "
            "If not, give the trajectory a 'reference_from_body'.",
            topic.name, body, frame)));
  }
  return list;
}

}  // namespace rigfuse
