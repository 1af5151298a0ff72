#pragma once

#include <vector>

#include "rigfuse/solve/calibration.h"
#include "rigfuse/solve/pixel_observation.h"

namespace rigfuse {

/// The classic calibrations, two sensors at a time, from where each sensor alone places the target's points.
class PairwiseFits {
 public:
  /// `method` is pnp or rigid; pnp falls back to rigid between two ranging sensors.
  PairwiseFits(const Problem& problem, const Rig& rig, const std::vector<Vector3>& target_points,
               Method method);

  /// By sensor, each chained to the reference through the pairs that share the most shots.
  [[nodiscard]] std::vector<std::optional<Pose>> reference_from_sensors() const;
  [[nodiscard]] std::vector<LoopClosure> loops() const;

 private:
  struct Pair {
    Pose a_from_b;
    size_t shots = 0;
  };

  size_t reference_;
  /// [a][b].
  std::vector<std::vector<Pair>> pairs_;
};

}  // namespace rigfuse
