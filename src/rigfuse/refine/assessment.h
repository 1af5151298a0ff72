#pragma once

#include "rigfuse/refine/evidence.h"
#include "rigfuse/result/calibration.h"

namespace rigfuse {

/// The least of SceneResult's sigmas that count as clear.
constexpr double kClearFit = 4;
constexpr double kClearGain = 3;
/// Halves that are further apart have climbed different summits.
constexpr double kMostHalvesApart = radians(1);

struct Assessment {
  SceneResult result;
  /// The best that was found, with held axes at 0.
  Change change = Change::Zero();
  /// Of that. A held axis has the sigma at which it is held, or more.
  ChangeMatrix covariance = ChangeMatrix::Zero();
  bool holds_time = false;
  /// The angle between the poses that the two halves of the scenes reach.
  double halves_apart = 0;

  /// What the mount is moved by.
  [[nodiscard]] Change accepted_change() const { return result.kept_start ? Change::Zero() : change; }
  [[nodiscard]] bool has_new_fit() const {
    return result.result_fit > kClearFit && halves_apart < kMostHalvesApart;
  }
  /// Whether the scenes leave the sensor's turn uncertain by a degree or more.
  [[nodiscard]] bool leaves_turn_open() const {
    const Vector3 off = (change - accepted_change()).segment<3>(3);
    return result.held[3] || result.held[4] || result.held[5] || off.norm() > kMostHalvesApart;
  }
  [[nodiscard]] bool has_fit() const { return result.start_fit > kClearFit || has_new_fit(); }
};

/// Searches each half of the scenes and scores it on the other, then fits all. `is_quick` leaves out the last
/// polish.
Assessment assess(Evidence& evidence, FreeAxes free, bool is_quick);

/// The same, pulled towards the start along the axes that have a `prior_sigma`.
Assessment with_priors(Assessment found, const Sensor& sensor);

}  // namespace rigfuse
