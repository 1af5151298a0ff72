#pragma once

#include <vector>

#include "rigfuse/calibrate/fit/pixel_observation.h"
#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// Where one sensor alone puts the target.
struct OwnView {
  Pose sensor_from_target;
  /// For a camera.
  std::vector<PointPixel> corners;
};

/// By shot; empty where the sensor has no view.
using OwnViews = std::vector<std::optional<OwnView>>;

/// The classic calibrations, two sensors at a time, from where each sensor alone places the target's points.
class PairwiseFits {
 public:
  /// `method` is pnp or rigid; pnp falls back to rigid between two ranging sensors.
  PairwiseFits(std::vector<OwnViews> views, const Rig& rig, const std::vector<Vector3>& target_points,
               Method method);

  /// By sensor, each chained to the reference through the pairs that share the most shots.
  struct Link {
    Pose reference_from_sensor;
    double mean_distance = 0;
  };
  [[nodiscard]] std::vector<std::optional<Link>> links() const;
  [[nodiscard]] std::vector<LoopClosure> loops() const;

 private:
  struct Pair {
    Pose a_from_b;
    size_t shots = 0;
    double mean_distance = 0;
  };

  size_t reference_;
  /// [a][b].
  std::vector<std::vector<Pair>> pairs_;
};

}  // namespace rigfuse
