#include "rigfuse/solve/uncertainty.h"

#include <algorithm>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// Shots of a target that was not moved repeat one error; they do not average it out.
double repeats_per_placement(const Problem& problem) {
  // In metres and radians. A target that moved less meets the same rays and pixels.
  constexpr double kSameShift = 0.02;
  constexpr double kSameTurn = radians(2);
  std::vector<Pose> distinct;
  for (const Placement& placement : problem.placements) {
    const Pose& pose = placement.reference_from_target;
    const bool is_repeat = std::ranges::any_of(distinct, [&](const Pose& other) {
      return (other.translation - pose.translation).norm() < kSameShift &&
             angle_between(other.rotation, pose.rotation) < kSameTurn;
    });
    if (!is_repeat) distinct.push_back(pose);
  }
  return distinct.empty()
             ? 1
             : static_cast<double>(problem.placements.size()) / static_cast<double>(distinct.size());
}

/// The shot noise is estimated, not known, which makes the tails of the error heavier, as Student's t does.
double few_shots_factor(size_t views) {
  // Student's variance exceeds the normal one by about this over the count. The cap is for where it has none.
  constexpr double kMostFactor = 2.0;
  constexpr double kExtraViews = 2.5;
  return std::min(kMostFactor, 1 + kExtraViews / static_cast<double>(std::max<size_t>(views, 1)));
}

}  // namespace

Uncertainty::Uncertainty(const Problem& problem)
    : problem_(problem),
      model_(problem),
      solution_(model_.solve()),
      without_(steps_without()),
      widening_(widening_by_sensor()) {}

Gaussian Uncertainty::pose_change_after(const Gaussian& step, size_t sensor) const {
  const size_t block = problem_.sensors[sensor].mount_block;
  const Gaussian values = model_.block_values(step, block);
  const Matrix6 chain = problem_.pose_by_block(sensor);
  const Matrix6 covariance = chain * Matrix6(values.covariance) * chain.transpose();
  return {chain * Vector6(values.mean - problem_.blocks[block].value),
          (covariance + covariance.transpose()) / 2};
}

std::vector<Gaussian> Uncertainty::steps_without() const {
  std::vector<Gaussian> steps(problem_.placements.size());
  parallel_for(steps.size(), [&](size_t p) {
    SharedSystem rest = solution_.total;
    model_.add_share(rest, solution_, p, -1);
    steps[p] = rest.solve();
  });
  return steps;
}

double Uncertainty::excess_motion(const std::function<Gaussian(const Gaussian&)>& after) const {
  // Below this, no shot bears on the values and the ratio is rounding.
  constexpr double kLeastExpected = 1e-6;
  const Gaussian all = after(solution_.step);
  Eigen::MatrixXd invertible = all.covariance;
  invertible.diagonal() = (invertible.diagonal().array() > 0).select(invertible.diagonal() * (1 + 1e-9), 1);
  const Eigen::MatrixXd precision = inverse_of(invertible);
  double moved_by = 0;
  double expected = 0;
  for (const Gaussian& step : without_) {
    const Gaussian rest = after(step);
    const Eigen::VectorXd change = rest.mean - all.mean;
    moved_by += change.dot(precision * change);
    expected += precision.cwiseProduct(rest.covariance - all.covariance).sum();
  }
  return expected > kLeastExpected ? moved_by / expected : 0;
}

std::vector<double> Uncertainty::widening_by_sensor() const {
  const double repeats = repeats_per_placement(problem_);
  std::vector<double> widening;
  for (size_t s = 0; s < problem_.sensors.size(); ++s) {
    const double excess = excess_motion([&](const Gaussian& step) { return pose_change_after(step, s); });
    widening.push_back(std::max(few_shots_factor(problem_.count_views(s)), excess) * repeats);
  }
  return widening;
}

Eigen::MatrixXd Uncertainty::checked_covariance(size_t block) const {
  const double excess = excess_motion([&](const Gaussian& step) { return model_.block_values(step, block); });
  return block_values(block).covariance *
         std::max(1.0, excess / few_shots_factor(problem_.placements.size()));
}

Matrix6 Uncertainty::pose_covariance(size_t sensor) const {
  return widening_[sensor] * pose_change_after(solution_.step, sensor).covariance;
}

Gaussian Uncertainty::block_values(size_t block) const {
  Gaussian values = model_.block_values(solution_.step, block);
  values.covariance *= few_shots_factor(problem_.placements.size()) * repeats_per_placement(problem_);
  return values;
}

std::vector<std::vector<SettlingStep>> Uncertainty::settling() const {
  constexpr size_t kMostSteps = 24;
  std::vector<std::vector<SettlingStep>> steps(problem_.sensors.size());
  SharedSystem sum = model_.priors();
  const size_t count = problem_.placements.size();
  for (size_t p = 0, used = 0; p < count; ++p) {
    model_.add_share(sum, solution_, p, 1);
    if (problem_.placements[p].views.size() < 2) continue;
    ++used;
    if ((count - 1 - p) % (1 + count / kMostSteps) != 0) continue;
    const Gaussian step = sum.solve();
    for (size_t s = 0; s < steps.size(); ++s) {
      const Gaussian change = pose_change_after(step, s);
      steps[s].push_back({used, change.mean - pose_change_after(solution_.step, s).mean,
                          (widening_[s] * change.covariance.diagonal()).cwiseMax(0).cwiseSqrt()});
    }
  }
  return steps;
}

}  // namespace rigfuse
