#include "rigfuse/calibrate/diagnosis/weak_direction.h"

#include <fmt/format.h>

#include <algorithm>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "rigfuse/geometry/principal_axes.h"

namespace rigfuse {
namespace {

/// Sigmas, of shifts then of turns. Weak is worse than a careful tape measure; free is worse than a guess by
/// eye.
constexpr std::array kWeakSigma = {0.025, radians(0.6)};
constexpr std::array kFreeSigma = {0.12, radians(2.5)};

/// A camera's y axis points down; other sensors have z up.
int vertical_axis(const Rig& rig) { return rig.sensors[rig.reference].is_camera() ? 1 : 2; }

std::string axis_in_words(const Rig& rig, int axis) {
  if (axis == vertical_axis(rig)) return fmt::format("height ({})", kAxisNames[axis]);
  if (axis < 3) return fmt::format("position along {}", kAxisNames[axis]);
  return fmt::format("{} (the turn about {})", kAxisNames[axis], kAxisNames[axis - 3]);
}

std::string advice_for(const Calibration& calibration, const TargetFacts& facts, size_t sensor,
                       const std::array<bool, 6>& is_weak) {
  const int vertical = vertical_axis(calibration.rig);
  const bool has_laser = std::ranges::count(calibration.rig.sensors, SensorType::laser2d, &Sensor::type) > 0;
  bool lacks_lean = is_weak[vertical];
  bool lacks_turn = false;
  for (int axis = 0; axis < 3; ++axis) {
    lacks_lean = lacks_lean || (has_laser && axis != vertical && is_weak[3 + axis]);
    lacks_turn = lacks_turn || (axis != vertical && is_weak[axis]);
  }
  std::vector<std::string> poses;
  if (lacks_lean) poses.emplace_back("leaning 30 to 45 degrees forwards and backwards");
  if (lacks_turn) poses.emplace_back("turned 30 to 45 degrees to the left and right");
  if (std::ranges::count(std::span(is_weak).last<3>(), true) > 0 || !lacks_lean)
    poses.emplace_back("near, far and at both sides of the shared view");
  return fmt::format(
      "{} with the {} {}. If you know these axes, list them under 'fixed' or 'prior_sigma' instead.",
      calibration.sensors[sensor].shots_used < 6 ? "Record more shots," : "Add shots",
      noun_of(calibration.target), facts.advice.empty() ? list_in_words(poses) : std::string(facts.advice));
}

/// The noise in a ball's places would pass for some spread about their line, so the covariance cannot tell
/// this.
Diagnosis check_places_on_a_line(const Calibration& calibration, const TargetFacts& facts, size_t sensor) {
  // As a share of the ball's size, a spread that is no more than that noise.
  constexpr double kLeastSpread = 0.06;
  const Rig& rig = calibration.rig;
  if (facts.has_orientation || sensor == rig.reference || rig.sensors[sensor].is_constrained()) return {};
  PointMoments places;
  for (const ShotResult& shot : calibration.shots) {
    if (shot.reference_from_target && shot.views[sensor].outcome == ViewResult::Outcome::used)
      places.add(shot.reference_from_target->translation);
  }
  if (places.count() == 0 || places.fit().sigmas[1] > kLeastSpread * extent_of(calibration.target).x())
    return {};
  Diagnosis diagnosis;
  const Vector3 line = places.fit().axes.col(2);
  int axis = 0;
  line.cwiseAbs().maxCoeff(&axis);
  diagnosis.refuse(
      WarningCode::weak_direction,
      fmt::format("The shots do not determine the pose of '{}': the ball's places lie on one line, along "
                  "[{:.2f}, {:.2f}, {:.2f}], which leaves the turn about it free, mostly {}. {}",
                  rig.sensors[sensor].name, line.x(), line.y(), line.z(), axis_in_words(rig, 3 + axis),
                  advice_for(calibration, facts, sensor, {})),
      rig.sensors[sensor].name);
  return diagnosis;
}

}  // namespace

Diagnosis check_weak_directions(const Calibration& calibration, const TargetFacts& facts, size_t sensor) {
  // A direction has at least 1 / sqrt(3) of its length along some axis.
  constexpr double kLeastAxisShare = 0.57;
  const SensorResult& result = calibration.sensors[sensor];
  if (!result.reference_from_sensor || calibration.rig.mount_of(sensor) != sensor) return {};
  Diagnosis diagnosis = check_places_on_a_line(calibration, facts, sensor);
  if (diagnosis.refuses) return diagnosis;
  // The weakest direction may lie between the axes.
  std::array<double, 2> worst{};
  for (Eigen::Index part = 0; part < 2; ++part)
    worst[part] = principal_axes(result.shot_covariance.block<3, 3>(3 * part, 3 * part)).sigmas[2];
  // A turn about a far target is a shift too.
  std::vector<double> distances;
  for (const ShotResult& shot : calibration.shots) {
    if (shot.reference_from_target)
      distances.push_back(
          (shot.reference_from_target->translation - result.reference_from_sensor->translation).norm());
  }
  const bool is_free =
      !(worst[0] < std::max(kFreeSigma[0], kFreeSigma[1] * median(distances)) && worst[1] < kFreeSigma[1]);
  const Vector6 sigmas = result.shot_covariance.diagonal().cwiseMax(0).cwiseSqrt();
  std::array<bool, 6> is_weak{};
  std::vector<std::string> axes;
  for (int axis = 0; axis < 6; ++axis) {
    const int part = axis / 3;
    is_weak[axis] =
        worst[part] > kWeakSigma[part] &&
        sigmas[axis] > std::min((is_free ? 2 : 1) * kWeakSigma[part], kLeastAxisShare * worst[part]);
    if (!is_weak[axis]) continue;
    axes.push_back(
        part == 0 ? fmt::format("{} to {:.0f} mm", axis_in_words(calibration.rig, axis), 1e3 * sigmas[axis])
                  : fmt::format("{} to {:.1f} degrees", axis_in_words(calibration.rig, axis),
                                degrees(sigmas[axis])));
  }
  if (axes.empty() && !is_free) return {};
  const std::string message = fmt::format("The shots {} the pose of '{}': they give its {} (1 sigma). {}",
                                          is_free ? "do not determine" : "only weakly determine",
                                          calibration.rig.sensors[sensor].name, list_in_words(axes),
                                          advice_for(calibration, facts, sensor, is_weak));
  diagnosis.warn(WarningCode::weak_direction, message, calibration.rig.sensors[sensor].name);
  diagnosis.refuses = is_free;
  return diagnosis;
}

}  // namespace rigfuse
