#include "rigfuse/solve/uncertainty.h"

#include <algorithm>
#include <numeric>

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

Gaussian Uncertainty::entry_values(const std::vector<Entry>& entries) const {
  const Eigen::Index size = std::ssize(entries);
  const auto shots = static_cast<double>(without_.size());
  const double widening = few_shots_factor(without_.size());
  Gaussian values{Eigen::VectorXd(size), Eigen::MatrixXd::Zero(size, size)};
  for (Eigen::Index i = 0; i < size; ++i) {
    const Eigen::Index row = model_.column(entries[i]);
    values.mean[i] =
        problem_.blocks[entries[i].block].value[entries[i].index] + (row < 0 ? 0 : solution_.step.mean[row]);
    for (Eigen::Index j = 0; row >= 0 && j < size; ++j) {
      const Eigen::Index column = model_.column(entries[j]);
      if (column < 0) continue;
      double spread = 0;
      for (const Gaussian& step : without_)
        spread +=
            (step.mean[row] - solution_.step.mean[row]) * (step.mean[column] - solution_.step.mean[column]);
      values.covariance(i, j) =
          widening * solution_.step.covariance(row, column) + spread * (shots - 1) / std::max(shots, 1.0);
    }
  }
  values.covariance *= repeats_per_placement(problem_);
  return values;
}

bool Uncertainty::helps_held_out(const std::vector<Entry>& entries) const {
  // An entry is held by a prior this many times firmer than all that is known of it.
  constexpr double kHolding = 1e6;
  std::vector<double> gains(without_.size());
  parallel_for(gains.size(), [&](size_t p) {
    SharedSystem rest = solution_.total;
    model_.add_share(rest, solution_, p, -1);
    const SharedSystem own{solution_.total.hessian - rest.hessian, solution_.total.gradient - rest.gradient};
    for (const Entry& entry : entries) {
      const Eigen::Index column = model_.column(entry);
      if (column < 0) continue;
      const Block& block = problem_.blocks[entry.block];
      const double weight = kHolding * solution_.total.hessian(column, column);
      rest.hessian(column, column) += weight;
      rest.gradient[column] += weight * (block.value[entry.index] - block.prior_mean[entry.index]);
    }
    const auto cost = [&](const Eigen::VectorXd& step) {
      return step.dot(2 * own.gradient + own.hessian * step);
    };
    gains[p] = cost(rest.solve().mean) - cost(without_[p].mean);
  });
  return is_clearly_positive(gains);
}

bool is_clearly_positive(const std::vector<double>& gains) {
  // Student's t; one-sided, it is passed by chance in about one of twenty recordings.
  constexpr double kClear = 1.8;
  constexpr size_t kLeastGains = 4;
  if (gains.size() < kLeastGains) return false;
  const auto count = static_cast<double>(gains.size());
  const double mean = std::accumulate(gains.begin(), gains.end(), 0.0) / count;
  double squares = 0;
  for (const double gain : gains) squares += squared(gain - mean);
  return mean > kClear * std::sqrt(squares / (count - 1) / count);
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
