#include "rigfuse/refine/motion/mount_fit.h"

#include <fmt/format.h>
#include <Eigen/Cholesky>

#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"

namespace rigfuse {

Eigen::Matrix<double, 6, 7> Mount::sensitivity(const Trajectory& path, Stamp stamp) const {
  // Over less, the path's own noise would pass for changes of speed, and seem to tell the offset.
  constexpr Stamp kHalfSpan = std::chrono::milliseconds(50);
  Eigen::Matrix<double, 6, 7> rates = Eigen::Matrix<double, 6, 7>::Zero();
  rates.block<3, 3>(0, 0) = rates.block<3, 3>(3, 3) = path.at(stamp + from_seconds(offset)).rotation;
  rates.col(6) =
      pose_change(world_from_sensor(path, stamp - kHalfSpan), world_from_sensor(path, stamp + kHalfSpan)) /
      to_seconds(2 * kHalfSpan);
  return rates;
}

ChangeMatrix inverse_of(const ChangeMatrix& matrix) {
  const Eigen::MatrixXd unit = ChangeMatrix::Identity();
  return Eigen::MatrixXd(matrix + 1e-14 * unit).llt().solve(unit);
}

MountTerms prior_terms(const Sensor& sensor, const Mount& mount) {
  constexpr double kRigSize = 3;
  constexpr double kHeld = 1e-6;
  Change weights(1 / squared(kRigSize), 1 / squared(kRigSize), 1 / squared(kRigSize), 1, 1, 1,
                 1 / squared(kLargestOffset));
  Change miss = Change::Zero();
  miss.head<3>() = -mount.anchor_from_sensor.translation;
  miss[6] = -mount.offset;
  for (int axis = 0; axis < 6 && sensor.reference_from_sensor; ++axis) {
    if (!sensor.fixed[axis] && !sensor.prior_sigma[axis]) continue;
    weights[axis] = 1 / squared(sensor.fixed[axis] ? kHeld : *sensor.prior_sigma[axis]);
    miss[axis] = pose_change(mount.anchor_from_sensor, *sensor.reference_from_sensor)[axis];
  }
  return {weights.asDiagonal(), weights.cwiseProduct(miss)};
}

MountFit refused_mount(const Sensor& sensor, WarningCode code, std::string_view cause,
                       std::string_view remedy) {
  return {.refusal = make_warning(code, fmt::format("'{}' has no pose: {}. {}.", sensor.name, cause, remedy),
                                  sensor.name)};
}

Steadiness steadiness_of(const PartialFit& fit) {
  Steadiness steadiness;
  steadiness.formal = fit([](size_t /*any*/) { return true; }).second;
  for (size_t left_out = 0; left_out < kStretches; ++left_out)
    steadiness.without[left_out] = fit([&](size_t stretch) { return stretch != left_out; }).first;
  for (size_t half = 0; half < 2; ++half) {
    const auto [change, covariance] = fit([&](size_t stretch) { return 2 * stretch / kStretches == half; });
    steadiness.halves[half] = change;
    steadiness.halves_formal += covariance;
  }
  return steadiness;
}

void judge_steadiness(const Sensor& sensor, const Steadiness& steadiness, double shared_shift,
                      MountFit& fit) {
  // All stretches share some errors, which no resampling shows: those of the lens, the beams' aim and the
  // ranges. These are assumed, not measured.
  const Change shared(shared_shift, shared_shift, shared_shift, kSharedTurn, kSharedTurn, kSharedTurn, 0.001);
  // Halves further apart than this contradict each other, unless each is itself that uncertain.
  const Change most_apart(0.3, 0.3, 0.3, radians(1), radians(1), radians(1), 0.03);
  Change mean = Change::Zero();
  for (const Change& change : steadiness.without) mean += change / kStretches;
  // So few stretches underrate the spread now and then, which the formal part makes up for.
  fit.covariance = steadiness.formal;
  for (const Change& change : steadiness.without)
    fit.covariance += (change - mean) * (change - mean).transpose() * (kStretches - 1.0) / kStretches;
  const Change apart = steadiness.halves[0] - steadiness.halves[1];
  for (int axis = 0; axis < 7; ++axis) {
    if (axis == 6 || !sensor.fixed[axis]) fit.covariance(axis, axis) += squared(shared[axis]);
    if (squared(apart[axis]) > squared(most_apart[axis]) + 16 * steadiness.halves_formal(axis, axis)) {
      fit.refusal =
          refused_mount(
              sensor, WarningCode::inconsistent_shots,
              fmt::format("the two halves of the recording put it {:.2f} deg, {:.0f} cm and {:.0f} ms apart",
                          degrees(apart.segment<3>(3).norm()), 1e2 * apart.head<3>().norm(),
                          1e3 * std::abs(apart[6])),
              "Check that it is fixed firmly, that its clock runs steadily and that its intrinsics are its "
              "own")
              .refusal;
    }
  }
}

void judge_certainty(const Sensor& sensor, MountFit& fit) {
  // Three of these sigmas are a degree.
  const Vector6 widest =
      (Vector6() << Vector3::Constant(0.15), Vector3::Constant(radians(1.0 / 3))).finished();
  std::vector<std::string> weak;
  for (int axis = 0; axis < 6; ++axis) {
    if (!(fit.covariance(axis, axis) < squared(widest[axis]))) weak.emplace_back(kAxisNames[axis]);
  }
  if (weak.empty() || fit.refusal) return;
  fit.refusal =
      refused_mount(sensor, WarningCode::weak_direction,
                    fmt::format("the motion and the scenes leave its {} free", list_in_words(weak)),
                    "Record a longer way near walls and parked cars, with turns both ways and changes of "
                    "speed: at a steady speed, a late frame looks like a sensor further ahead")
          .refusal;
}

}  // namespace rigfuse
