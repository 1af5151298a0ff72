#include "rigfuse/odometry/scan_match.h"

#include <Eigen/Eigenvalues>

#include "rigfuse/base/statistics.h"

namespace rigfuse {

Slack Slack::tightened(const Vector6& change) const {
  constexpr double kShrink = 0.4;
  return {std::clamp(change.head<3>().norm(), kShrink * shift, shift),
          std::clamp(change.tail<3>().norm(), kShrink * turn, turn)};
}

Freedom Freedom::turned(const Matrix3& rotation) const {
  Freedom other = *this;
  for (Vector3& shift : other.shifts) shift = rotation * shift;
  for (Vector3& turn : other.turns) turn = rotation * turn;
  return other;
}

Matrix6 Freedom::held() const {
  Matrix6 keep = Matrix6::Identity();
  for (const Vector3& shift : shifts) keep.topLeftCorner<3, 3>() -= shift * shift.transpose();
  for (const Vector3& turn : turns) keep.bottomRightCorner<3, 3>() -= turn * turn.transpose();
  return keep;
}

ScanMatch::ScanMatch(std::span<const ThinPoint> points, const Stretch& stretch, SurfaceMap& map,
                     const Eigen::Vector3f& spin)
    : asked_(points.size()) {
  matches_.reserve(points.size());
  for (const ThinPoint& point : points) {
    if (const std::optional<Footing> footing =
            map.footing(stretch.place(point).position, stretch.beam_of(point), spin))
      matches_.push_back({point, *footing});
  }
}

void ScanMatch::measure(const Stretch& stretch, double noise, const Slack& slack) {
  for (PointMatch& match : matches_) {
    match.placed = stretch.place(match.point);
    match.distance = match.footing.distance(match.placed.position);
    const double variance = match.footing.variance + noise * noise + slack.variance_at(match.placed.lever);
    match.weight = robust_weight(match.distance, variance);
    match.fits = squared(match.distance) < squared(2.5) * variance;
  }
}

double ScanMatch::fitting_share() const {
  return static_cast<double>(std::ranges::count(matches_, true, &PointMatch::fits)) /
         static_cast<double>(std::max<size_t>(asked_, 1));
}

double ScanMatch::agreement() const {
  return fitting_share() * static_cast<double>(asked_) /
         static_cast<double>(std::max<size_t>(matches_.size(), 1));
}

double ScanMatch::spread() const {
  std::vector<double> distances;
  for (const size_t i : spread_indices(matches_.size(), 300)) distances.push_back(matches_[i].distance);
  return robust_sigma(std::move(distances));
}

Freedom ScanMatch::freedom(bool was_free) const {
  // Noisy normals give every direction some stiffness, so only surfaces that clearly face one count for it.
  constexpr float kLeastFacing = 0.4F;
  // Corners and clutter fake a few such surfaces in any scan.
  constexpr double kLeastSupport = 0.003;
  // A turn shows at long levers even where the surfaces are seen aslant.
  constexpr float kLeastFacingOfTurn = 0.2F;
  Freedom freedom{.least_support = 1};
  std::vector<Eigen::Vector3f> pushes;
  pushes.reserve(matches_.size());
  for (const bool is_turn : {false, true}) {
    pushes.clear();
    Eigen::Matrix3f stiffness = Eigen::Matrix3f::Zero();
    for (const PointMatch& match : matches_) {
      if (!match.fits) continue;
      pushes.push_back(is_turn ? match.placed.lever.normalized().cross(match.footing.normal)
                               : match.footing.normal);
      stiffness += pushes.back() * pushes.back().transpose();
    }
    Eigen::SelfAdjointEigenSolver<Matrix3> axes;
    axes.computeDirect(stiffness.cast<double>());
    for (int axis = 0; axis < 3; ++axis) {
      const Eigen::Vector3f direction = axes.eigenvectors().col(axis).cast<float>();
      const auto facing = std::ranges::count_if(pushes, [&](const Eigen::Vector3f& push) {
        return std::abs(push.dot(direction)) > (is_turn ? kLeastFacingOfTurn : kLeastFacing);
      });
      const double support = static_cast<double>(facing) / static_cast<double>(std::max<size_t>(asked_, 1));
      if (!is_turn) freedom.least_support = std::min(freedom.least_support, support);
      if (support < (was_free ? 2 : 1) * kLeastSupport)
        (is_turn ? freedom.turns : freedom.shifts).emplace_back(axes.eigenvectors().col(axis));
    }
  }
  return freedom;
}

}  // namespace rigfuse
