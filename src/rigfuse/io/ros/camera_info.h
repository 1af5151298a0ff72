#pragma once

#include <optional>
#include <string>

#include "rigfuse/io/bag/bag.h"
#include "rigfuse/io/ros/message_reader.h"
#include "rigfuse/rig/rig.h"

namespace rigfuse {

struct CameraInfo {
  std::string frame;
  /// Of the images as the camera gives them, and once they are rectified. Empty if it is not calibrated.
  std::optional<Intrinsics> raw;
  std::optional<Intrinsics> rectified;
  /// K's, in pixels, which no lens model here has.
  double skew = 0;
  /// R, which turns the cameras of a stereo pair parallel.
  Matrix3 rectified_from_raw = Matrix3::Identity();
  /// From P: where this camera is, seen from the pair's first one after rectifying.
  Vector3 baseline = Vector3::Zero();
};

CameraInfo parse_camera_info(MessageReader message);

/// The topic of this kind that lies in the same namespace as `topic`, or in one above it.
const Topic* companion_of(const Bag& bag, const Topic& topic, std::string_view kind, std::string_view ending);

/// The one beside the images, else the one in their frame with the nearest name. Null if there is none.
const Topic* camera_info_topic(const Bag& bag, const Topic& images);
CameraInfo read_camera_info(const Bag& bag, const Topic& info);

/// Sets the lens, raw or rectified, from the CameraInfo of the sensor's topic, and notes what that assumes.
void take_recorded_lens(const Bag& bag, Sensor& sensor);

}  // namespace rigfuse
