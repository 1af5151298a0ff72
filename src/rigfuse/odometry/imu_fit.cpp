#include "rigfuse/odometry/imu_fit.h"

#include <fmt/format.h>
#include <Eigen/Eigenvalues>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr double kGravity = 9.81;

/// Means of one of the IMU's signals over any span of time.
class RunningSum {
 public:
  RunningSum(const ImuLog& log, Vector3 ImuSample::* signal) : log_(log), sums_{Vector3::Zero()} {
    for (size_t i = 1; i < log.samples.size(); ++i)
      sums_.emplace_back(sums_.back() + (log.samples[i - 1].*signal + log.samples[i].*signal) / 2 *
                                            to_seconds(log.samples[i].stamp - log.samples[i - 1].stamp));
  }

  [[nodiscard]] std::optional<Vector3> mean(Stamp from, Stamp to) const {
    if (from < log_.samples.front().stamp || to >= log_.samples.back().stamp) return {};
    return (at(to) - at(from)) / to_seconds(to - from);
  }

 private:
  [[nodiscard]] Vector3 at(Stamp stamp) const {
    const size_t i =
        std::ranges::upper_bound(log_.samples, stamp, {}, &ImuSample::stamp) - log_.samples.begin();
    return sums_[i - 1] +
           (sums_[i] - sums_[i - 1]) * (to_seconds(stamp - log_.samples[i - 1].stamp) /
                                        to_seconds(log_.samples[i].stamp - log_.samples[i - 1].stamp));
  }

  const ImuLog& log_;
  std::vector<Vector3> sums_;
};

/// The same vectors as the path and as the IMU show them. Each side's mean is taken out, and the IMU's bias
/// with it.
struct VectorPairs {
  std::vector<Vector3> by_path;
  std::vector<Vector3> by_imu;

  void center() {
    for (std::vector<Vector3>* side : {&by_path, &by_imu}) {
      Vector3 mean = Vector3::Zero();
      for (const Vector3& vector : *side) mean += vector / static_cast<double>(side->size());
      for (Vector3& vector : *side) vector -= mean;
    }
  }
  [[nodiscard]] Matrix3 agreement() const {
    Matrix3 sum = Matrix3::Zero();
    for (size_t i = 0; i < by_path.size(); ++i) sum += by_path[i] * by_imu[i].transpose();
    return sum;
  }
  /// Per axis.
  [[nodiscard]] double variance(const Matrix3& rig_from_imu) const {
    double sum = 1e-12;
    for (size_t i = 0; i < by_path.size(); ++i) sum += (by_path[i] - rig_from_imu * by_imu[i]).squaredNorm();
    return sum / (3 * std::max(static_cast<double>(by_path.size()) - 2, 1.0));
  }
  [[nodiscard]] static double size_of(const std::vector<Vector3>& side) {
    double sum = 1e-12;
    for (const Vector3& vector : side) sum += vector.squaredNorm();
    return std::sqrt(sum);
  }
  /// From 0 to 1, under the best rotation.
  [[nodiscard]] double correlation() const {
    return (nearest_rotation(agreement()).transpose() * agreement()).trace() /
           (size_of(by_path) * size_of(by_imu));
  }
};

struct PathTurn {
  Stamp from;
  Stamp to;
  Vector3 rate;
};

bool is_sure_of(const Track& track, size_t scan) {
  return !track.outcomes[scan].is_lost && !track.outcomes[scan].freedom.any();
}

std::vector<PathTurn> turns_of(const Track& track) {
  std::vector<PathTurn> turns;
  for (size_t scan = 1; scan < track.outcomes.size(); ++scan) {
    const ScanOutcome& outcome = track.outcomes[scan];
    if (outcome.is_lost || !outcome.freedom.turns.empty()) continue;
    const Stamp from = track.outcomes[scan - 1].stamp;
    turns.push_back(
        {from, outcome.stamp,
         log_rotation(track.pose_of(scan - 1).rotation.transpose() * track.pose_of(scan).rotation) /
             to_seconds(outcome.stamp - from)});
  }
  return turns;
}

VectorPairs rate_pairs(std::span<const PathTurn> turns, const RunningSum& rates, double offset,
                       double unit = 1) {
  VectorPairs pairs;
  for (const PathTurn& turn : turns) {
    if (const std::optional<Vector3> rate =
            rates.mean(turn.from - from_seconds(offset), turn.to - from_seconds(offset))) {
      pairs.by_path.push_back(turn.rate);
      pairs.by_imu.emplace_back(unit * *rate);
    }
  }
  pairs.center();
  return pairs;
}

/// Fewer steps than this fit any IMU by chance.
constexpr size_t kFewestTurns = 15;

double best_offset(std::span<const PathTurn> turns, const RunningSum& rates, double likely_offset) {
  // In seconds: how far from each start it is looked for, and a step well within the period of a walker's
  // sway.
  constexpr double kReach = 0.5;
  constexpr double kStep = 0.02;
  std::vector<PathTurn> some;
  for (const size_t i : spread_indices(turns.size(), 2000)) some.push_back(turns[i]);
  std::pair<double, double> best{-1, 0};
  const auto consider = [&](double offset) {
    const VectorPairs pairs = rate_pairs(some, rates, offset);
    if (pairs.by_path.size() >= kFewestTurns) best = std::max(best, {pairs.correlation(), offset});
  };
  for (const double start : {0.0, likely_offset}) {
    for (int i = -static_cast<int>(kReach / kStep); i * kStep <= kReach; ++i) consider(start + i * kStep);
  }
  for (int halving = 1; halving <= 8; ++halving) {
    const double middle = best.second;
    for (const int side : {-1, 1}) consider(middle + side * std::ldexp(kStep, -halving));
  }
  return best.second;
}

/// A car turns about one axis, which leaves the IMU's turn about it open. Its changes of speed close that.
VectorPairs force_pairs(const Track& track, const RunningSum& forces, double offset, double unit,
                        const Vector3& up) {
  constexpr Stamp kHalfSpan = std::chrono::milliseconds(300);
  VectorPairs pairs;
  for (size_t scan = 0; scan < track.outcomes.size(); ++scan) {
    const Stamp middle = track.outcomes[scan].stamp;
    const Stamp own = middle - from_seconds(offset);
    // Two boxes stand for the triangle by which a second difference weighs the time.
    const std::optional<Vector3> wide = forces.mean(own - 3 * kHalfSpan / 4, own + 3 * kHalfSpan / 4);
    if (!wide || !is_sure_of(track, scan) || middle - kHalfSpan < track.knots.front().stamp ||
        middle + kHalfSpan > track.knots.back().stamp)
      continue;
    const Pose pose = track.pose_of(scan);
    const Vector3 bend = pose_at(track.knots, middle - kHalfSpan).translation +
                         pose_at(track.knots, middle + kHalfSpan).translation - 2 * pose.translation;
    pairs.by_path.emplace_back(pose.rotation.transpose() *
                               (bend / squared(to_seconds(kHalfSpan)) + kGravity * up));
    pairs.by_imu.emplace_back(
        unit * (0.75 * *wide + 0.25 * forces.mean(own - kHalfSpan / 4, own + kHalfSpan / 4).value()));
  }
  pairs.center();
  return pairs;
}

/// The bias is taken anew every so often, as it wanders. Returns the sigma of the rate too.
std::pair<Trajectory, double> integrated(const ImuLog& log, std::span<const PathTurn> turns,
                                         const RunningSum& rates, double offset,
                                         const Matrix3& rig_from_rate) {
  constexpr Stamp kBiasLasts = std::chrono::seconds(20);
  // In rad/s: about what is left of a good gyroscope's error of scale.
  constexpr double kLeastRateSigma = 0.002;
  std::vector<std::pair<Stamp, Vector3>> misses;
  for (const PathTurn& turn : turns) {
    if (const std::optional<Vector3> rate =
            rates.mean(turn.from - from_seconds(offset), turn.to - from_seconds(offset)))
      misses.emplace_back(turn.to, rig_from_rate * *rate - turn.rate);
  }
  const auto bias_at = [&](Stamp stamp) {
    const auto place = [&](Stamp time) {
      return std::ranges::lower_bound(misses, time, {}, &std::pair<Stamp, Vector3>::first);
    };
    std::span near(place(stamp - kBiasLasts), place(stamp + kBiasLasts));
    if (near.size() < kFewestTurns) near = misses;
    Vector3 sum = Vector3::Zero();
    for (const auto& miss : near) sum += miss.second;
    return Vector3(sum / static_cast<double>(near.size()));
  };
  std::vector<TimedPose> poses = {{log.samples.front().stamp + from_seconds(offset), {}}};
  Vector3 bias = bias_at(poses.front().stamp);
  for (size_t i = 1; i < log.samples.size(); ++i) {
    const Stamp stamp = log.samples[i].stamp + from_seconds(offset);
    if (i % 256 == 0) bias = bias_at(stamp);
    const Vector3 rate = rig_from_rate * (log.samples[i - 1].rate + log.samples[i].rate) / 2 - bias;
    poses.push_back(
        {stamp, {poses.back().pose.rotation * exp_rotation(rate * to_seconds(stamp - poses.back().stamp))}});
  }
  std::vector<double> errors;
  for (const size_t i : spread_indices(misses.size(), 500)) {
    const Vector3 error = misses[i].second - bias_at(misses[i].first);
    errors.insert(errors.end(), error.begin(), error.end());
  }
  return {Trajectory(std::move(poses)), std::max(robust_sigma(std::move(errors)), kLeastRateSigma)};
}

}  // namespace

std::optional<Vector3> ImuFit::up_in(const Track& track) const {
  if (felt.size() < 2) return {};
  Vector3 sum = Vector3::Zero();
  for (const auto& [stamp, force] : felt)
    sum += pose_at(track.knots, stamp).rotation * force / static_cast<double>(felt.size());
  // What is felt is gravity and the change of speed.
  const Stamp first = felt.front().first;
  const Stamp last = felt.back().first;
  const Stamp span = std::min<Stamp>(std::chrono::milliseconds(200), last - first);
  const auto speed_from = [&](Stamp from) -> Vector3 {
    return (pose_at(track.knots, from + span).translation - pose_at(track.knots, from).translation) /
           to_seconds(span);
  };
  return (sum - (speed_from(last - span) - speed_from(first)) / to_seconds(last - first)).normalized();
}

std::optional<ImuFit> fit_imu(const ImuLog& log, const Track& track, double likely_offset,
                              std::string& reason) {
  // Below this, the two show different motions, or too little of any.
  constexpr double kLeastCorrelation = 0.9;
  constexpr double kLargestRotationSigma = radians(2);
  reason = "it shares too little time with the scans";
  if (log.samples.size() < kFewestTurns) return {};
  const std::vector<PathTurn> turns = turns_of(track);
  const RunningSum rates(log, &ImuSample::rate);
  const double offset = best_offset(turns, rates, likely_offset);
  VectorPairs spins = rate_pairs(turns, rates, offset);
  if (spins.by_path.size() < kFewestTurns) return {};
  // Some drivers send degrees a second, and Livox's sends multiples of gravity.
  const double ratio = VectorPairs::size_of(spins.by_imu) / VectorPairs::size_of(spins.by_path);
  const double rate_unit = ratio > std::sqrt(degrees(1)) ? radians(1) : 1;
  reason =
      "its turns are not those of the scans. Turn the rig more, and check that the IMU is fixed to it and "
      "that its clock is within half a second";
  if (spins.correlation() < kLeastCorrelation || std::abs(ratio * rate_unit - 1) > 0.2) return {};
  spins = rate_pairs(turns, rates, offset, rate_unit);
  std::vector<double> sizes;
  for (const size_t i : spread_indices(log.samples.size(), 1000))
    sizes.push_back(log.samples[i].acceleration.norm());
  const double force_unit = median(sizes) < std::sqrt(kGravity) ? kGravity : 1;
  const bool feels_gravity = std::abs(median(sizes) * force_unit / kGravity - 1) < 0.2;

  const Matrix3 by_turns = nearest_rotation(spins.agreement());
  auto [gyro, gyro_sigma] = integrated(log, turns, rates, offset, rate_unit * by_turns);
  ImuFit fit{by_turns, 0, offset, 0, std::move(gyro), gyro_sigma, {}};
  const RunningSum forces(log, &ImuSample::acceleration);
  const auto feel = [&] {
    constexpr Stamp kFeltStep = std::chrono::milliseconds(40);
    fit.felt.clear();
    const Stamp end = std::min(track.knots.back().stamp, log.samples.back().stamp + from_seconds(offset));
    for (Stamp stamp = std::max(track.knots.front().stamp, log.samples.front().stamp + from_seconds(offset));
         feels_gravity && stamp < end; stamp += kFeltStep) {
      const Stamp own = stamp - from_seconds(offset);
      if (const std::optional<Vector3> force = forces.mean(own - kFeltStep / 2, own + kFeltStep / 2))
        fit.felt.emplace_back(stamp, force_unit * (fit.rig_from_imu * *force));
    }
  };
  Matrix3 information = spins.agreement() / spins.variance(by_turns);
  for (int round = 0; round < 3; ++round) {
    feel();
    const std::optional<Vector3> up = fit.up_in(track);
    if (!up) break;
    const VectorPairs pushes = force_pairs(track, forces, offset, force_unit, *up);
    // Neighbouring pairs share their samples, and the lever between the two sensors is in their errors.
    constexpr double kPushWorth = 0.1;
    information = spins.agreement() / spins.variance(fit.rig_from_imu) +
                  kPushWorth * pushes.agreement() / pushes.variance(fit.rig_from_imu);
    fit.rig_from_imu = nearest_rotation(information);
  }
  feel();
  const Matrix3 spread = information * fit.rig_from_imu.transpose();
  Eigen::SelfAdjointEigenSolver<Matrix3> axes;
  axes.computeDirect(Matrix3(spread.trace() * Matrix3::Identity() - (spread + spread.transpose()) / 2));
  fit.rotation_sigma = 1 / std::sqrt(std::max(axes.eigenvalues()[0], 1e-12));
  reason = "the motion does not show how it is turned. Turn about two axes, or turn and brake";
  if (fit.rotation_sigma > kLargestRotationSigma) return {};
  constexpr double kProbe = 0.01;
  double steepness = 1e-12;
  for (const PathTurn& turn : turns) {
    const auto rate_at = [&](double shift) {
      return rates.mean(turn.from - from_seconds(offset + shift), turn.to - from_seconds(offset + shift));
    };
    if (rate_at(-kProbe) && rate_at(kProbe))
      steepness += (rate_unit * (*rate_at(kProbe) - *rate_at(-kProbe)) / (2 * kProbe)).squaredNorm();
  }
  fit.time_offset_sigma = std::sqrt(spins.variance(fit.rig_from_imu) / steepness);
  std::tie(fit.gyro, fit.gyro_sigma) = integrated(log, turns, rates, offset, rate_unit * fit.rig_from_imu);
  return fit;
}

}  // namespace rigfuse
