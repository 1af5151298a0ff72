#include "rigfuse/result/calibration.h"

#include "rigfuse/base/statistics.h"

#include <algorithm>

namespace rigfuse {

std::string_view name_of(Method method) {
  return std::array{"joint", "pnp", "rigid", "scenes"}.at(static_cast<size_t>(method));
}

double SensorResult::error_at(double distance, bool is_camera) const {
  const Matrix3 axes = reference_from_sensor.value_or(Pose()).rotation;
  const auto error_towards = [&](const Vector3& direction) {
    Eigen::Matrix<double, 3, 6> by_pose;
    by_pose << Matrix3::Identity() - direction * direction.transpose(), -cross_matrix(distance * direction);
    return std::sqrt(std::max(0.0, (by_pose * covariance * by_pose.transpose()).trace()));
  };
  if (is_camera) return error_towards(axes.col(2));
  return std::max({error_towards(axes.col(0)), error_towards(-axes.col(0)), error_towards(axes.col(1)),
                   error_towards(-axes.col(1))});
}

double LensResult::held_out_px() const {
  const auto score = std::ranges::find(scores, model, &ModelScore::model);
  return score == scores.end() ? 0 : score->held_out_px.value_or(0);
}

double LensResult::typical_sigma_px() const {
  std::vector<double> known;
  std::ranges::copy_if(projection_sigma.reshaped(), std::back_inserter(known),
                       [](double sigma) { return std::isfinite(sigma); });
  return median(known);
}

Target Calibration::target_in(const ShotResult& shot) const { return with_code(target, shot.code); }

bool Calibration::has_warning(std::string_view code) const {
  return std::ranges::find(warnings, code, &Warning::code) != warnings.end();
}

}  // namespace rigfuse
