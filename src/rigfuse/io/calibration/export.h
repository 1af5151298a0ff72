#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

enum class ExportFormat : uint8_t {
  urdf,
  ros1_tf,
  ros2_tf,
  camera_info,
  kitti,
  kalibr,
  opencv,
  matrix,
  kitti_raw,
  fast_livo2,
  autoware
};

/// By the names that users give them, such as "ros2-tf".
const std::map<std::string, ExportFormat>& export_formats();

/// Each sensor has a frame of its name, which for a camera is optical. A camera also has NAME_link, its body
/// frame: x forward, y left, z up. Formats for tf use a sensor's `frame_id` instead, or that of its bag, and
/// give only the joints that must change in the bag's tree.
struct ExportOptions {
  /// The frame that poses are given in; the reference by default.
  std::string parent;
  /// Makes `parent` a new frame, such as a vehicle's base_link.
  std::optional<Pose> parent_from_reference;
  /// Only this sensor. Formats that hold one camera need it where the rig has several.
  std::string sensor;
};

struct Exported {
  std::string text;
  std::vector<Warning> warnings;
};

/// Throws where the format cannot hold a lens in full.
Exported export_rig(const Rig& rig, ExportFormat format, const ExportOptions& options = {});

}  // namespace rigfuse
