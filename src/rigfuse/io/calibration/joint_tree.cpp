#include "rigfuse/io/calibration/joint_tree.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/error.h"
#include "rigfuse/io/ros/bag_poses.h"

namespace rigfuse {
namespace {

/// A driver publishes the joints within its device, and begins their frames alike: os_sensor and os_lidar,
/// camera_link and camera_color_frame.
bool is_within_device(const ExportJoint& joint) {
  const auto first_word = [](const std::string& frame) { return frame.substr(0, frame.find_first_of("_/")); };
  const std::string word = first_word(joint.parent);
  return word == first_word(joint.child) && word != "base";
}

}  // namespace

bool is_same_pose(const Pose& a, const Pose& b) {
  constexpr double kRoundingOfPose = 1e-6;
  return pose_change(a, b).norm() < kRoundingOfPose;
}

void JointTree::add_recorded(const TfTree& recorded) {
  for (const auto& [child, parent] : recorded.parents()) {
    const std::optional<Pose> pose = recorded.fixed_pose(parent, child);
    // A joint that closes a loop is of no use to anyone.
    if (joints_.contains(child) || ancestry(parent).back() == child) continue;
    if (pose) {
      set({parent, child, *pose, ExportJoint::Role::kept});
    } else {
      moving_[child] = parent;
    }
  }
}

bool JointTree::has(const std::string& frame) const {
  return joints_.contains(frame) || moving_.contains(frame) ||
         std::ranges::any_of(joints_, [&](const auto& entry) { return entry.second.parent == frame; });
}

std::vector<std::string> JointTree::ancestry(const std::string& frame) const {
  std::vector<std::string> frames = {frame};
  while (joints_.contains(frames.back()) && frames.size() <= joints_.size())
    frames.push_back(joints_.at(frames.back()).parent);
  return frames;
}

std::optional<Pose> JointTree::a_from_b(const std::string& a, const std::string& b) const {
  if (ancestry(a).back() != ancestry(b).back()) return {};
  const auto top_from = [&](const std::string& frame) {
    Pose pose;
    for (const std::string& above : ancestry(frame)) {
      if (joints_.contains(above)) pose = joints_.at(above).parent_from_child * pose;
    }
    return pose;
  };
  return top_from(a).inverse() * top_from(b);
}

std::vector<std::string> JointTree::path(const std::string& a, const std::string& b) const {
  std::vector<std::string> above_a = ancestry(a);
  std::vector<std::string> above_b = ancestry(b);
  while (!above_a.empty() && !above_b.empty() && above_a.back() == above_b.back()) {
    above_a.pop_back();
    above_b.pop_back();
  }
  std::ranges::reverse(above_b);
  above_b.insert(above_b.end(), above_a.rbegin(), above_a.rend());
  return above_b;
}

void JointTree::connect(const std::string& anchor, const PlacedFrame& frame) {
  // A frame has one parent, so the new joint holds the top of what is fixed to it.
  const std::string top = ancestry(frame.name).back();
  const std::string anchor_top = ancestry(anchor).back();
  if (!moving_.contains(top)) {
    set({anchor, top, frame.anchor_from_frame * a_from_b(frame.name, top).value()});
  } else if (!moving_.contains(anchor_top) && ancestry(moving_.at(top)).back() != anchor_top) {
    set({frame.name, anchor_top, frame.anchor_from_frame.inverse() * a_from_b(anchor, anchor_top).value()});
  } else {
    throw Error(fmt::format("the recording's tf moves '{}' against '{}', so no fixed joint can join them",
                            frame.name, anchor),
                "Export the pose with --to matrix, or give that sensor a new 'frame_id'");
  }
}

std::string JointTree::joint_to_change(const std::string& anchor, const PlacedFrame& frame,
                                       const std::vector<PlacedFrame>& all) const {
  std::vector<std::string> choices = path(anchor, frame.name);
  // The joint next to the frame moves nothing that is nearer to the anchor.
  const std::string nearest = std::ranges::count(choices, frame.name) > 0 ? frame.name : choices.front();
  for (const PlacedFrame& other : all) {
    if (is_same_pose(a_from_b(frame.name, other.name).value(),
                     frame.anchor_from_frame.inverse() * other.anchor_from_frame))
      continue;
    const std::vector<std::string> theirs = path(anchor, other.name);
    // One that lies beyond this frame is placed later.
    if (std::ranges::count(theirs, nearest) > 0) continue;
    // So is another sensor of the same device, whose mount thus moves as a whole.
    const auto is_inner = [&](const std::string& child) { return is_within_device(joints_.at(child)); };
    if (&other > &frame && std::ranges::all_of(path(frame.name, other.name), is_inner)) continue;
    std::erase_if(choices, [&](const std::string& child) { return std::ranges::count(theirs, child) > 0; });
  }
  const auto rank = [&](const std::string& child) {
    const ExportJoint& joint = joints_.at(child);
    if (joint.role != ExportJoint::Role::kept) return 0;
    return is_within_device(joint) ? 2 : 1;
  };
  return std::ranges::min(choices, {}, rank);
}

void JointTree::place(const std::string& anchor, std::vector<PlacedFrame> frames) {
  std::erase_if(frames, [&](const PlacedFrame& frame) { return frame.name == anchor; });
  for (const PlacedFrame& frame : frames) {
    if (!a_from_b(anchor, frame.name)) connect(anchor, frame);
  }
  std::ranges::stable_sort(frames, {},
                           [&](const PlacedFrame& frame) { return path(anchor, frame.name).size(); });
  for (const PlacedFrame& frame : frames) {
    const auto is_changed = [&](const std::string& child) {
      return joints_.at(child).role != ExportJoint::Role::kept;
    };
    const bool is_right = is_same_pose(a_from_b(anchor, frame.name).value(), frame.anchor_from_frame);
    if (is_right && std::ranges::any_of(path(anchor, frame.name), is_changed)) continue;
    ExportJoint& joint = joints_.at(joint_to_change(anchor, frame, frames));
    // A mount is given even where it is right already, but not a joint of the anchor's own device.
    if (is_right && is_within_device(joint) && frames.size() > 1) continue;
    const bool frame_is_below = std::ranges::count(ancestry(frame.name), joint.child) > 0;
    const auto anchor_from = [&](const std::string& end, bool moves) {
      return moves ? frame.anchor_from_frame * a_from_b(frame.name, end).value()
                   : a_from_b(anchor, end).value();
    };
    joint.parent_from_child =
        anchor_from(joint.parent, !frame_is_below).inverse() * anchor_from(joint.child, frame_is_below);
    if (joint.role == ExportJoint::Role::kept) joint.role = ExportJoint::Role::replaced;
  }
}

}  // namespace rigfuse
