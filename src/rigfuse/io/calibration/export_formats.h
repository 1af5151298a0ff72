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

/// The frames to export. A camera's body frame comes right before its optical one.
struct ExportTree {
  std::string parent;
  /// The clock of the parent's sensor against the reference's.
  double parent_time_offset = 0;
  std::vector<ExportFrame> frames;
};

std::string write_urdf(const ExportTree& tree);
std::string write_ros1_launch(const ExportTree& tree);
std::string write_ros2_launch(const ExportTree& tree);
std::string write_matrices(const ExportTree& tree);

std::string write_camera_info(const ExportTree& tree);
std::string write_kitti(const ExportTree& tree);
std::string write_kalibr(const ExportTree& tree);
std::string write_opencv(const ExportTree& tree);

/// The one camera of the tree; throws if there are more or none.
const ExportFrame& only_camera(const ExportTree& tree);

/// `name` as an identifier of ROS and OpenCV: letters, digits and underscores, starting with a letter.
std::string identifier(std::string_view name);

}  // namespace rigfuse
