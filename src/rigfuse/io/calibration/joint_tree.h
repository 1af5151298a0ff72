#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/io/calibration/export_formats.h"

namespace rigfuse {

class TfTree;

struct PlacedFrame {
  std::string name;
  Pose anchor_from_frame;
};

/// A recording's fixed transforms, in which frames are moved by changing as few joints as can be.
class JointTree {
 public:
  void add_recorded(const TfTree& recorded);
  /// Adds a joint, or replaces the child's.
  void set(const ExportJoint& joint) { joints_.insert_or_assign(joint.child, joint); }

  [[nodiscard]] const std::map<std::string, ExportJoint>& by_child() const { return joints_; }
  [[nodiscard]] bool has(const std::string& frame) const;
  /// Empty unless fixed joints connect them.
  [[nodiscard]] std::optional<Pose> a_from_b(const std::string& a, const std::string& b) const;
  /// The joints between two connected frames, by their children: those above `b` first, each side from the
  /// top.
  [[nodiscard]] std::vector<std::string> path(const std::string& a, const std::string& b) const;

  /// Afterwards each of the frames has its pose. Throws if the recording moves one against `anchor`.
  void place(const std::string& anchor, std::vector<PlacedFrame> frames);

 private:
  /// From the frame itself up to the top of its fixed joints.
  [[nodiscard]] std::vector<std::string> ancestry(const std::string& frame) const;
  void connect(const std::string& anchor, const PlacedFrame& frame);
  /// `frame` is one of `all`, which are in the order in which they are placed.
  [[nodiscard]] std::string joint_to_change(const std::string& anchor, const PlacedFrame& frame,
                                            const std::vector<PlacedFrame>& all) const;

  std::map<std::string, ExportJoint> joints_;
  /// By child: the parent that it moves against.
  std::map<std::string, std::string> moving_;
};

/// As far as a rig file's digits can tell.
bool is_same_pose(const Pose& a, const Pose& b);

}  // namespace rigfuse
