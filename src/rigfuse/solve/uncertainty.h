#pragma once

#include <optional>
#include <vector>

#include "rigfuse/result/calibration.h"
#include "rigfuse/solve/shot_noise.h"

namespace rigfuse {

/// Whether what is gained on each of some shots is, on the whole, more than chance.
bool is_clearly_positive(const std::vector<double>& gains);

/// How far a solved problem can be trusted. The problem must outlive this, unchanged.
class Uncertainty {
 public:
  explicit Uncertainty(const Problem& problem);

  /// Of (dt, dr), widened so that its 95% region holds the truth 95% of the time.
  [[nodiscard]] Matrix6 pose_covariance(size_t sensor) const;
  /// Widened likewise.
  [[nodiscard]] Gaussian block_values(size_t block) const;
  /// The block's covariance, widened further if leaving out shots moves it more than that allows.
  [[nodiscard]] Eigen::MatrixXd checked_covariance(size_t block) const;

  /// Entries of any blocks together. What is measured within a shot is far surer than the shots agree on it,
  /// so their spread is added.
  [[nodiscard]] Gaussian entry_values(const std::vector<Entry>& entries) const;
  /// Whether shots that are left out are clearly met better with these entries free than with them at their
  /// priors' means.
  [[nodiscard]] bool helps_held_out(const std::vector<Entry>& entries) const;
  /// Per sensor, the answer from the first few shots, then from more and more.
  [[nodiscard]] std::vector<std::vector<SettlingStep>> settling() const;

 private:
  /// The sensor's pose after `step`, as a change (dt, dr) from the problem's.
  [[nodiscard]] Gaussian pose_change_after(const Gaussian& step, size_t sensor) const;
  /// The step without each placement.
  [[nodiscard]] std::vector<Gaussian> steps_without() const;
  /// How much more some quantity moves among those steps than the noise model expects.
  [[nodiscard]] double excess_motion(const std::function<Gaussian(const Gaussian&)>& after) const;
  [[nodiscard]] std::vector<double> widening_by_sensor() const;

  const Problem& problem_;
  LinearModel model_;
  LinearModel::Solution solution_;

  std::vector<Gaussian> without_;
  std::vector<double> widening_;
};

}  // namespace rigfuse
