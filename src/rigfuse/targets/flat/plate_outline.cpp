#include "rigfuse/targets/flat/plate_outline.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

Vector3 middle_of(const EdgeBracket& bracket) { return (bracket.inside + bracket.outside).normalized(); }

/// A beam's footprint grows with range, and along the way that the plate slopes.
double footprint_per_radian(const PlaneHit& hit, int axis) {
  return hit.range * std::hypot(1.0, hit.direction[axis] / hit.direction.z());
}

/// The blur of the beam, guessed at first and measured where there are enough crossings.
double edge_blur(const std::vector<double>& residuals, const std::vector<double>& bracket_sigmas,
                 double range) {
  const auto count = static_cast<double>(residuals.size());
  constexpr double kGuessWeight = 6;
  // In radians: a third of a usual beam's width.
  constexpr double kGuessedBlur = 0.001;
  // The robust sigma of a uniform error is this much larger than its true one.
  constexpr double kUniformExcess = 1.25;
  const double measured =
      std::max(0.0, squared(robust_sigma(residuals)) - squared(kUniformExcess * median(bracket_sigmas)));
  return std::sqrt((count * measured + kGuessWeight * squared(kGuessedBlur * range)) /
                   (count + kGuessWeight));
}

double rim_residual(const PlaneHit& hit, const MarkerBoard::Hole& hole, double scale, double dilation) {
  return (hit.point.head<2>() - scale * hole.center).norm() - scale * hole.diameter / 2 +
         dilation * hit.range;
}

}  // namespace

HoleTerm::HoleTerm(const std::vector<MarkerBoard::Hole>& holes,
                   const std::vector<std::vector<EdgeBracket>>& rims)
    : holes_(holes) {
  for (size_t h = 0; h < rims.size(); ++h) {
    for (const EdgeBracket& bracket : rims[h]) crossings_.push_back({bracket, holes[h]});
  }
}

void HoleTerm::adapt(const Pose& target_from_sensor, double scale, double dilation) {
  std::vector<double> residuals;
  std::vector<double> bracket_sigmas;
  for (Crossing& crossing : crossings_) {
    const std::optional<PlaneHit> inside = hit_plane(target_from_sensor, crossing.bracket.inside);
    const std::optional<PlaneHit> outside = hit_plane(target_from_sensor, crossing.bracket.outside);
    if (!inside || !outside) continue;
    const Vector2 ends(rim_residual(*inside, crossing.hole, scale, dilation),
                       rim_residual(*outside, crossing.hole, scale, dilation));
    residuals.push_back(ends.mean());
    crossing.sigma = bracket_sigmas.emplace_back(std::abs(ends[0] - ends[1]) / std::sqrt(12.0));
  }
  const double blur = edge_blur(residuals, bracket_sigmas, target_from_sensor.translation.norm());
  for (Crossing& crossing : crossings_) crossing.sigma = std::hypot(crossing.sigma, blur);
}

void HoleTerm::add_residuals(const Pose& target_from_sensor, double scale, double dilation,
                             Eigen::Index scale_at, Eigen::Index dilation_at, Quadratic& sum) const {
  for (const auto& [bracket, hole, sigma] : crossings_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, middle_of(bracket));
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const Vector2 outward = (hit->point.head<2>() - scale * hole.center).normalized();
    const std::array<Partial, 2> partials = {
        {{scale_at, -outward.dot(hole.center) - hole.diameter / 2}, {dilation_at, hit->range}}};
    sum.add(rim_residual(*hit, hole, scale, dilation), sigma, place_by_motion(*hit, outward), partials);
  }
}

double HoleTerm::clearance(const Vector2& place, double scale) const {
  double least = std::numeric_limits<double>::infinity();
  for (const MarkerBoard::Hole& hole : holes_)
    least = std::min(least, (place - scale * hole.center).norm() - scale * hole.diameter / 2);
  return least;
}

Block measure_outline(const Target& target, bool is_oriented, bool is_placed,
                      const std::vector<const TargetReturns*>& returns) {
  // Of the pattern's size. Crossings further to the side than this may belong to the next edge.
  constexpr double kMiddleOfSide = 0.4;
  // Of the pattern's size: how far a measured side may be from the stated one, and how well one is known from
  // the edges alone.
  constexpr double kAgreesWithStated = 0.05;
  constexpr double kMeasuredSigma = 0.1;
  // What a tape measure gives of a plate, and of a print's place on it.
  constexpr double kStatedSigma = 0.005;
  constexpr double kOffsetSigma = 0.002;
  const Plate plate = plate_of(target);
  const Vector2 pattern_size = extent_of(target);
  // By axis and side.
  std::array<std::array<std::vector<double>, 2>, 2> distances;
  for (const TargetReturns* view : returns) {
    const Pose target_from_sensor = view->sensor_from_target.inverse();
    for (const EdgeBracket& bracket : view->edges) {
      const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, middle_of(bracket));
      for (int axis = 0; hit && axis < 2; ++axis) {
        if (std::abs(hit->point[1 - axis]) > kMiddleOfSide * pattern_size[1 - axis]) continue;
        distances[axis][hit->point[axis] < 0 ? 1 : 0].push_back(std::abs(hit->point[axis]));
      }
    }
  }
  Eigen::Vector4d mean = Eigen::Vector4d::Zero();
  Eigen::Vector4d sigma;
  for (int axis = 0; axis < 2; ++axis) {
    const double stated = plate.size.value_or(pattern_size)[axis] / 2;
    const auto& [one_side, other_side] = distances[axis];
    const bool is_measured = std::min(one_side.size(), other_side.size()) >= 2;
    const double measured = is_measured ? (median(one_side) + median(other_side)) / 2 : stated;
    const bool is_as_stated =
        plate.size && std::abs(measured - stated) < kAgreesWithStated * pattern_size[axis];
    mean[axis] = is_as_stated ? stated : measured;
    sigma[axis] = is_as_stated ? kStatedSigma : kMeasuredSigma * pattern_size[axis];
    // A pattern is usually near the middle, the nearer the narrower the border. A stated offset gives its
    // size but not its sign, as a symmetric pattern does not show which way round the board is held.
    const double border = std::max(0.0, mean[axis] - pattern_size[axis] / 2);
    sigma[2 + axis] = kOffsetSigma + std::abs(plate.offset[axis]) +
                      (is_as_stated ? 0 : border * std::min(0.5, border / pattern_size[axis]));
    // Where the scans show the print off the plate's middle by more than a beam blurs it, they are right.
    if (const double offset = is_measured ? (median(one_side) - median(other_side)) / 2 : 0;
        is_placed && std::abs(offset) > kAgreesWithStated * pattern_size[axis] / 2) {
      mean[2 + axis] = offset;
      sigma[2 + axis] = std::max(sigma[2 + axis], std::abs(offset));
    }
    if (is_as_stated && is_oriented) {
      mean[2 + axis] = plate.offset[axis];
      sigma[2 + axis] = kOffsetSigma;
    }
  }
  return Block::around(mean, sigma);
}

double OutlineTerm::depth_inside(const Vector2& place, const Parameters& parameters) const {
  const Vector2 depths =
      parameters.outline.head<2>() - (place - offset_sign_ * parameters.outline.tail<2>()).cwiseAbs();
  return only_axis_ ? depths[*only_axis_] : depths.minCoeff();
}

double OutlineTerm::residual(const Crossing& crossing, const PlaneHit& hit,
                             const Parameters& parameters) const {
  const int axis = crossing.axis;
  return crossing.sign * (hit.point[axis] - offset_sign_ * parameters.outline[2 + axis]) -
         parameters.outline[axis] - parameters.dilation * footprint_per_radian(hit, axis);
}

double OutlineTerm::assign_sides(const Pose& target_from_sensor, const Parameters& parameters) {
  // A scan line this near to an axis leaves the plate through the sides at its ends.
  constexpr double kAlongAxis = radians(12);
  crossings_.clear();
  std::vector<double> residuals;
  std::vector<double> bracket_sigmas;
  double range = 0;
  for (const EdgeBracket& bracket : brackets_) {
    const std::optional<PlaneHit> inside = hit_plane(target_from_sensor, bracket.inside);
    const std::optional<PlaneHit> outside = hit_plane(target_from_sensor, bracket.outside);
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, middle_of(bracket));
    if (!inside || !outside || !hit) continue;
    const Vector2 place = hit->point.head<2>() - offset_sign_ * parameters.outline.tail<2>();
    Crossing crossing{middle_of(bracket)};
    (place.cwiseAbs() - parameters.outline.head<2>()).maxCoeff(&crossing.axis);
    const Vector2 step = (outside->point - inside->point).head<2>().cwiseAbs();
    if (brackets_.size() <= 2 && step.minCoeff() < std::tan(kAlongAxis) * step.maxCoeff())
      only_axis_ = step.x() > step.y() ? 0 : 1;
    crossing.axis = only_axis_.value_or(crossing.axis);
    crossing.sign = place[crossing.axis] < 0 ? -1 : 1;
    // The edge lies anywhere between the two rays.
    crossing.sigma = step[crossing.axis] / std::sqrt(12.0);
    crossings_.push_back(crossing);
    residuals.push_back(residual(crossing, *hit, parameters));
    bracket_sigmas.push_back(crossing.sigma);
    range = hit->range;
  }
  const double blur = edge_blur(residuals, bracket_sigmas, range);
  for (Crossing& crossing : crossings_) crossing.sigma = std::hypot(crossing.sigma, blur);
  return robust_sigma(residuals);
}

void OutlineTerm::adapt(const Pose& target_from_sensor, const Parameters& parameters, bool may_flip) {
  const double as_it_is = assign_sides(target_from_sensor, parameters);
  if (!may_flip) return;
  // The other way round must halve the misfit, or noise would flip it back and forth.
  constexpr double kClearlyBetter = 0.5;
  offset_sign_ = -offset_sign_;
  if (assign_sides(target_from_sensor, parameters) < kClearlyBetter * as_it_is) return;
  offset_sign_ = -offset_sign_;
  assign_sides(target_from_sensor, parameters);
}

void OutlineTerm::add_residuals(const Pose& target_from_sensor, const Parameters& parameters,
                                Eigen::Index outline_at, Eigen::Index dilation_at, Quadratic& sum) const {
  for (const Crossing& crossing : crossings_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, crossing.direction);
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const std::array<Partial, 3> partials = {{{outline_at + crossing.axis, -1},
                                              {outline_at + 2 + crossing.axis, -crossing.sign * offset_sign_},
                                              {dilation_at, -footprint_per_radian(*hit, crossing.axis)}}};
    sum.add(residual(crossing, *hit, parameters), crossing.sigma,
            place_by_motion(*hit, crossing.sign * Vector2::Unit(crossing.axis)), partials);
  }
}

}  // namespace rigfuse
