#include "rigfuse/io/ros/bag_poses.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>
#include <tuple>

#include "rigfuse/base/error.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/packets/decoder.h"
#include "rigfuse/io/ros/message_reader.h"

namespace rigfuse {

bool holds_tf(const Topic& topic) {
  return topic.kind() == "tf2_msgs/TFMessage" || topic.kind() == "tf/tfMessage";
}

bool holds_static_tf(const Topic& topic) {
  return holds_tf(topic) && topic.name.find("static") != std::string::npos;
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
  return naming_file(bag.path(),
                     [&] { return MessageReader(bag.first(topic).view, topic.wire).header().frame; });
}

Pose frame_from_points(const Topic& topic) {
  const PacketFormat* format = format_of_packet_topic(topic);
  return format == nullptr ? Pose() : turned_about_z({}, format->messages.driver_yaw);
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

/// By child and parent.
using TfLinks = std::map<std::string, std::map<std::string, std::vector<TimedPose>>>;

/// Returns how many messages are damaged. Without a static one sensors would lose their poses, so that
/// throws.
size_t add_tf_topic(const Bag& bag, const Topic& topic, TfLinks& links) {
  const bool is_static = holds_static_tf(topic);
  size_t damaged = 0;
  for (const MessageRef& reference : topic.messages) {
    TfSamples samples;
    try {
      add_tf_message({bag.read(reference).view, topic.wire}, is_static, samples);
    } catch (const Error& error) {
      if (is_static) throw error.in_file(fmt::format("{}, {}", bag.path().string(), topic.name));
      ++damaged;
      continue;
    }
    for (const auto& [child, link] : samples) {
      if (is_static) links[child].clear();
      std::vector<TimedPose>& poses = links[child][link.first];
      poses.insert(poses.end(), link.second.begin(), link.second.end());
    }
  }
  return damaged;
}

PoseHeader read_pose_header(MessageReader& message, const Topic& topic, Stamp& stamp) {
  const MessageHeader header = message.header();
  stamp = header.stamp;
  return {header.frame, topic.kind().find("/Pose") == std::string::npos ? message.frame() : ""};
}

/// Those between the two frames that most messages name.
std::pair<PoseHeader, std::vector<TimedPose>> read_pose_topic(const Bag& bag, const Topic& topic,
                                                              std::vector<Warning>& warnings) {
  std::map<std::pair<std::string, std::string>, std::vector<TimedPose>> by_frames;
  for (const MessageRef& reference : topic.messages) {
    try {
      const SharedBytes bytes = bag.read(reference);
      MessageReader message(bytes.view, topic.wire);
      Stamp stamp{};
      const PoseHeader header = read_pose_header(message, topic, stamp);
      if (const std::optional<Pose> pose = message.pose())
        by_frames[{header.world, header.body}].push_back(
            {stamp == Stamp() ? reference.logged : stamp, *pose});
    } catch (const Error&) {
      continue;
    }
  }
  if (by_frames.empty())
    throw Error(bag.path(), fmt::format("no message of {} holds a valid pose", topic.name),
                "Name another topic as the trajectory");
  const auto& [frames, poses] =
      *std::ranges::max_element(by_frames, {}, [](const auto& entry) { return entry.second.size(); });
  if (poses.size() < topic.messages.size()) {
    warnings.push_back(make_warning(
        WarningCode::damaged_frame,
        fmt::format(
            "{} of {} were left out: they are damaged, hold no rotation, or have other frames than the "
            "rest.",
            counted(topic.messages.size() - poses.size(), "pose"), topic.name)));
  }
  return {{frames.first, frames.second}, poses};
}

/// world_from_frame through joints that move, wherever the body or a joint has a sample.
std::vector<TimedPose> poses_through_joints(const TfTree& tf, const Trajectory& world_from_body,
                                            const std::string& body, const std::string& frame) {
  std::vector<TimedPose> samples = tf.poses_in_root(frame);
  samples.insert(samples.end(), world_from_body.samples().begin(), world_from_body.samples().end());
  std::vector<TimedPose> poses;
  for (const TimedPose& sample : samples) {
    const std::optional<Pose> body_from_frame = tf.pose_at(body, frame, sample.stamp);
    if (body_from_frame && world_from_body.reach(sample.stamp) == Trajectory::Reach::inside)
      poses.push_back({sample.stamp, world_from_body.at(sample.stamp) * *body_from_frame});
  }
  std::ranges::stable_sort(poses, {}, &TimedPose::stamp);
  return poses;
}

}  // namespace

PoseHeader pose_header(const Bag& bag, const Topic& topic) {
  return naming_file(bag.path(), [&] {
    const SharedBytes bytes = bag.first(topic);
    MessageReader message(bytes.view, topic.wire);
    Stamp stamp{};
    return read_pose_header(message, topic, stamp);
  });
}

TfTree::TfTree(const Bag& bag) {
  TfLinks links;
  std::vector<std::string> flaws;
  for (const Topic& topic : bag.topics()) {
    if (const size_t damaged = holds_tf(topic) ? add_tf_topic(bag, topic, links) : 0; damaged > 0)
      flaws.push_back(fmt::format("{} has {}.", topic.name, counted(damaged, "damaged message")));
  }
  TfSamples samples;
  for (auto& [child, parents] : links) {
    auto& [parent, poses] =
        *std::ranges::max_element(parents, {}, [](const auto& entry) { return entry.second.size(); });
    if (parents.size() > 1) {
      flaws.push_back(fmt::format("tf gives '{}' {} parents. The most frequent, '{}', is used.", child,
                                  parents.size(), parent));
    }
    samples[child] = {parent, std::move(poses)};
  }
  links_ = TfTree(samples).links_;
  flaws_ = std::move(flaws);
}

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

std::optional<Pose> TfTree::pose_at(const std::string& a, const std::string& b, Stamp stamp) const {
  if (root_of(a) != root_of(b)) return {};
  std::array chains = {links_above(a), links_above(b)};
  while (!chains[0].empty() && !chains[1].empty() && chains[0].back() == chains[1].back()) {
    chains[0].pop_back();
    chains[1].pop_back();
  }
  std::array<Pose, 2> top_from;
  for (size_t side = 0; side < 2; ++side) {
    for (const Link* link : chains[side]) {
      if (link->moves && link->parent_from_child.reach(stamp) != Trajectory::Reach::inside) return {};
      top_from[side] = link->parent_from_child.at(stamp) * top_from[side];
    }
  }
  return top_from[0].inverse() * top_from[1];
}

std::string TfTree::root_of(const std::string& frame) const {
  const std::vector<const Link*> chain = links_above(frame);
  return chain.empty() ? frame : chain.back()->parent;
}

std::vector<std::string> TfTree::frames() const {
  std::set<std::string> names;
  for (const auto& [child, link] : links_) names.insert({child, link.parent});
  return {names.begin(), names.end()};
}

PoseList read_bag_poses(const Bag& bag, const Topic& topic, const std::string& frame,
                        std::vector<Warning>& warnings) {
  PoseList list;
  if (holds_tf(topic)) {
    const TfTree tf(bag);
    list.poses = tf.poses_in_root(frame);
    if (list.poses.empty())
      throw Error(
          bag.path(), fmt::format("its tf does not move the reference's frame '{}'", frame),
          "Give the reference a 'frame_id' that it moves, or name a topic of poses as the trajectory");
    for (const std::string& flaw : tf.flaws()) warnings.push_back(make_warning(WarningCode::frame_ids, flaw));
    return list;
  }
  PoseHeader header;
  std::tie(header, list.poses) = read_pose_topic(bag, topic, warnings);
  const std::string& body = header.body;
  if (body.empty() || frame.empty() || body == frame) return list;
  const TfTree tf(bag);
  if (const std::optional<Pose> body_from_frame = tf.fixed_pose(body, frame)) {
    for (TimedPose& sample : list.poses) sample.pose = sample.pose * *body_from_frame;
  } else if (std::vector<TimedPose> jointed = poses_through_joints(tf, Trajectory(list.poses), body, frame);
             !jointed.empty()) {
    list.poses = std::move(jointed);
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
