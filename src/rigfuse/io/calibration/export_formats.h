#pragma once

#include <string>
#include <vector>

#include "rigfuse/io/calibration/export.h"

namespace rigfuse {

struct ExportFrame {
  std::string name;
  Pose parent_from_frame;
  /// Null for a camera's body frame.
  const Sensor* sensor = nullptr;
};

struct ExportJoint {
  std::string parent;
  std::string child;
  Pose parent_from_child;
  /// How it stands to the recording's tf tree. One that is kept only connects the others.
  enum class Role : uint8_t { added, replaced, kept } role = Role::added;
};

struct ExportTree {
  std::string parent;
  /// The sensor that the parent is, or is the body frame of; else null.
  const Sensor* parent_sensor = nullptr;
  /// By the sensors' names. A camera's body frame comes right before its optical one.
  std::vector<ExportFrame> frames;
  /// By the recording's frame ids. Only formats for tf have them.
  std::vector<ExportJoint> joints;

  /// Added to the sensor's stamps to give the parent's time.
  [[nodiscard]] double time_offset(const Sensor& sensor) const {
    return sensor.time_offset - (parent_sensor != nullptr ? parent_sensor->time_offset : 0);
  }
};

Pose optical_from_body();
inline std::string body_frame_name(const Sensor& camera) { return camera.name + "_link"; }

std::string write_urdf(const ExportTree& tree);
std::string write_ros1_launch(const ExportTree& tree);
std::string write_ros2_launch(const ExportTree& tree);
std::string write_autoware(const ExportTree& tree);
std::string write_matrices(const ExportTree& tree);

std::string write_camera_info(const ExportTree& tree);
std::string write_kitti(const ExportTree& tree);
std::string write_kitti_raw(const ExportTree& tree);
std::string write_fast_livo2(const ExportTree& tree);
std::string write_kalibr(const ExportTree& tree);
std::string write_opencv(const ExportTree& tree);

/// The one camera of the tree; throws if there are more or none.
const ExportFrame& only_camera(const ExportTree& tree);

/// `name` as an identifier of ROS and OpenCV: letters, digits and underscores, starting with a letter. A
/// character outside ASCII is spelled by its number, as in u00e9.
std::string identifier(std::string_view name);

}  // namespace rigfuse
