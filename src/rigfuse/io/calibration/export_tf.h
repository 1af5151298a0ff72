#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigfuse/io/calibration/joint_tree.h"

namespace rigfuse {

/// A rig under the frame ids of its recording, and within that recording's tf tree.
class TfExport {
 public:
  /// `only` is the one sensor to export, or empty for all.
  TfExport(const Rig& rig, std::string only);

  /// For a sensor's frame id, or a frame that tf fixes to a sensor.
  [[nodiscard]] std::optional<Pose> reference_from(const std::string& frame) const;
  /// Null if it is no sensor's frame.
  [[nodiscard]] const Sensor* sensor_in(const std::string& frame) const;

  /// Those to add or to change. `parent` is a frame or a sensor; `is_given` where the user gave its pose.
  [[nodiscard]] std::vector<ExportJoint> joints(const std::string& parent, const Pose& parent_from_reference,
                                                bool is_given, std::vector<Warning>& warnings) const;
  /// The same for an Autoware sensor kit, whose own description adds the optical frames. `parent` may be
  /// empty.
  [[nodiscard]] std::vector<ExportJoint> kit_joints(const std::string& parent,
                                                    const Pose& parent_from_reference, bool is_given,
                                                    std::vector<Warning>& warnings) const;

 private:
  void name_frames();
  [[nodiscard]] Pose reference_from_frame_of(const Sensor& sensor) const;
  /// With every sensor that has a pose in its place.
  [[nodiscard]] JointTree placed(const std::string& anchor, const Pose& anchor_from_reference) const;

  const Rig& rig_;
  std::string only_;
  JointTree tree_;
  /// By sensor.
  std::vector<std::string> frames_;
  std::vector<Pose> sensor_from_frame_;
  /// The frames that are a sensor's name, for want of an id.
  std::vector<std::string> own_;
  std::vector<Warning> doubts_;
};

}  // namespace rigfuse
