#pragma once

#include <string>
#include <vector>

#include "rigfuse/io/frame_source.h"
#include "rigfuse/io/ros/bag_poses.h"

namespace rigfuse {

struct TrajectoryTopics {
  /// Those that may be the trajectory; one, where the bag settles it.
  std::vector<const Topic*> fitting;
  /// A sentence for each other topic of poses.
  std::vector<std::string> left_out;
};

/// tf if it moves `frame`; else the topics of poses that can be the rig's, and of those, the ones whose body
/// tf ties to `frame`.
TrajectoryTopics trajectory_topics(const Bag& bag, const TfTree& tf, const std::string& frame);

/// A sensor's place in tf.
struct SensorFrame {
  /// Empty where it is not known.
  std::string name;
  Pose frame_from_sensor;
};

/// For poses that do not say what they follow: body_from_frame for the frame of tf under which the scans line
/// up best. `warnings` says so unless that is clearly the sensor's own.
Pose body_that_fits(const TfTree& tf, const Topic& topic, const std::vector<TimedPose>& poses,
                    const SensorFrame& frame, const Sensor& sensor, const FrameSource& scans,
                    std::vector<Warning>& warnings);

}  // namespace rigfuse
