#include "rigfuse/io/recording/pose_conventions.h"

#include <cmath>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// How far the world's z axis wanders as the body sees it, roughly in radians. `w` is the place of w.
double wander_of_vertical(const std::vector<std::array<double, 4>>& quaternions, size_t w) {
  Vector3 sum = Vector3::Zero();
  for (const std::array<double, 4>& q : quaternions) {
    const Eigen::Quaterniond turn(q[w], q[(w + 1) % 4], q[(w + 2) % 4], q[(w + 3) % 4]);
    sum += turn.normalized().toRotationMatrix().row(2).transpose();
  }
  return std::sqrt(std::max(0.0, 1 - (sum / static_cast<double>(quaternions.size())).squaredNorm()));
}

}  // namespace

std::optional<bool> w_first_by_motion(const std::vector<std::array<double, 4>>& quaternions) {
  // A road tilts a vehicle by a few degrees. The wrong order turns its far larger bends into rolls.
  constexpr double kLeastWander = radians(5);
  constexpr double kClearRatio = 4;
  constexpr double kUnturned = 0.99999;
  const double if_first = wander_of_vertical(quaternions, 0);
  const double if_last = wander_of_vertical(quaternions, 3);
  std::optional<bool> by_turns;
  if (if_last > std::max(kLeastWander, kClearRatio * if_first)) by_turns = true;
  if (if_first > std::max(kLeastWander, kClearRatio * if_last)) by_turns = false;
  std::optional<bool> by_start;
  if (std::abs(quaternions.front()[0]) > kUnturned) by_start = true;
  if (std::abs(quaternions.front()[3]) > kUnturned) by_start = false;
  if (by_turns && by_start && by_turns != by_start) return {};
  return by_turns ? by_turns : by_start;
}

double agreement_with_travel(const std::vector<Vector3>& positions, const std::vector<double>& yaws) {
  constexpr double kLeastStep = 0.5;  // In metres. Shorter ones may be the noise of a receiver at rest.
  double along = 0;
  double length = 0;
  for (size_t from = 0, to = 1; to < positions.size(); ++to) {
    const Vector3 step = positions[to] - positions[from];
    if (std::hypot(step.x(), step.y()) < kLeastStep) continue;
    const double yaw = yaws[to] + std::remainder(yaws[to - 1] - yaws[to], 2 * kPi) / 2;
    along += step.x() * std::cos(yaw) + step.y() * std::sin(yaw);
    length += std::hypot(step.x(), step.y());
    from = to;
  }
  return length > 0 ? along / length : 0;
}

std::optional<bool> is_compass_by_motion(const std::vector<Vector3>& positions,
                                         const std::vector<double>& headings) {
  // Within some 35 degrees on the whole, and the other reading clearly further off: both fit towards
  // north-east.
  constexpr double kLeastAgreement = 0.8;
  constexpr double kLeastMargin = 0.03;
  std::vector<double> yaws;
  for (const double heading : headings) yaws.push_back(kPi / 2 - heading);
  const double as_compass = agreement_with_travel(positions, yaws);
  const double as_yaw = agreement_with_travel(positions, headings);
  const double best = std::max(as_compass, as_yaw);
  if (best < kLeastAgreement || std::abs(as_compass - as_yaw) < std::max(kLeastMargin, 1 - best)) return {};
  return as_compass > as_yaw;
}

Pose earth_from_local(double latitude, double longitude, double height) {
  constexpr double kEquatorRadius = 6378137;
  constexpr double kFlattening = 1 / 298.257223563;
  constexpr double kSquaredEccentricity = kFlattening * (2 - kFlattening);
  const double curvature_radius =
      kEquatorRadius / std::sqrt(1 - kSquaredEccentricity * squared(std::sin(latitude)));
  const double from_axis = (curvature_radius + height) * std::cos(latitude);
  return {rotation_from_rpy({kPi / 2 - latitude, 0, kPi / 2 + longitude}),
          {from_axis * std::cos(longitude), from_axis * std::sin(longitude),
           (curvature_radius * (1 - kSquaredEccentricity) + height) * std::sin(latitude)}};
}

}  // namespace rigfuse
