#include "rigfuse/targets/sphere/ball_observations.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

Vector6 by_motion_of_center(const Pose& sensor_from_target, const Vector3& by_center) {
  return (Vector6() << sensor_from_target.rotation.transpose() * by_center, 0, 0, 0).finished();
}

struct BallHit {
  double range;
  Vector3 by_center;
  double by_radius;
  /// The cosine of the angle at which the ray meets the ball.
  double facing;
};

BallHit hit_ball(const Vector3& direction, const Vector3& center, double radius) {
  // In radii. Below this, the root's slope grows without bound.
  constexpr double kLeastHalfChord = 0.2;
  const double along = center.dot(direction);
  const Vector3 aside = center - along * direction;
  const double square = radius * radius - aside.squaredNorm();
  // The root goes on as its tangent where a ray grazes, so that a step of the solver may carry the ball past
  // it.
  const double half_chord = std::sqrt(std::max(square, squared(kLeastHalfChord * radius)));
  return {along - (half_chord + square / half_chord) / 2, direction + aside / half_chord,
          -radius / half_chord, half_chord / radius};
}

/// Where the cone that touches the ball meets the plane through its centre.
struct RimPlace {
  Vector3 point;
  Matrix3 by_center;
  Vector3 by_radius;
};

RimPlace rim_place(const Vector3& towards, const Vector3& center, double radius) {
  const double distance = center.norm();
  const Vector3 axis = center / distance;
  const Vector3 outward = (towards - towards.dot(axis) * axis).normalized();
  const double tangent = std::sqrt(std::max(distance * distance - radius * radius, 1e-6));
  const double reach = radius * distance / tangent;
  return {center + reach * outward,
          Matrix3::Identity() - reach / distance * axis * outward.transpose() -
              std::pow(radius / tangent, 3) * outward * axis.transpose(),
          std::pow(distance / tangent, 3) * outward};
}

}  // namespace

BallScanObservation::BallScanObservation(const std::vector<Ray>& hits, BallModel ball, ScannerBlocks scanner,
                                         std::optional<BallSide> side)
    : ball_(ball), scanner_(std::move(scanner)), side_(side) {
  // More cost time and add nothing, as their errors are shared.
  constexpr size_t kMostHits = 2000;
  for (const size_t i : spread_indices(hits.size(), kMostHits)) hits_.push_back(hits[i]);
}

double BallScanObservation::radius(const Vector3& center, const std::vector<Block>& blocks) const {
  return ball_.radius * blocks[ball_.scale_block].value[0] + blocks[scanner_.biases].value[1] * center.norm();
}

void BallScanObservation::adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) {
  // Returns at more than about 70 degrees are mixed with the background.
  constexpr double kLeastFacing = 0.35;
  // In radians.
  constexpr double kBeamSigma = 0.0005;
  // In metres, so that a lucky fit does not outweigh the rest.
  constexpr double kLeastRangeSigma = 0.001;

  const Vector3& center = sensor_from_target.translation;
  const ScannerErrors errors = scanner_.errors(blocks);
  used_.clear();
  std::vector<double> residuals;
  for (const Ray& ray : hits_) {
    const BallHit hit = hit_ball(ray.direction, center, radius(center, blocks));
    if (hit.facing < kLeastFacing) continue;
    // A beam's aim and width count for more on a slope.
    used_.emplace_back(ray, kBeamSigma * center.norm() * std::sqrt(1 / squared(hit.facing) - 1));
    residuals.push_back(errors.reading(hit.range, -1) - ray.range);
  }
  const double sigma = std::max(robust_sigma(residuals), kLeastRangeSigma);
  for (auto& entry : used_) entry.second = std::hypot(entry.second, sigma);
}

void BallScanObservation::add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                                        Quadratic& sum) const {
  // In radii. Firm enough to push the ball to the side that was given.
  constexpr double kWrongSideSigma = 0.1;
  constexpr Eigen::Index kFirstBias = 1;
  constexpr Eigen::Index kFirstRing = kFirstBias + ScannerBlocks::bias_count;
  const Vector3& center = sensor_from_target.translation;
  const double size = radius(center, blocks);
  const ScannerErrors errors = scanner_.errors(blocks);
  const double gain = 1 - errors.range_scale;
  for (const auto& [ray, sigma] : used_) {
    const BallHit hit = hit_ball(ray.direction, center, size);
    const Eigen::Index ring = scanner_.entry_of(ray);
    const std::array<Partial, 5> partials = {
        {{0, gain * hit.by_radius * ball_.radius},
         {kFirstBias + ScannerBlocks::dilation, gain * hit.by_radius * center.norm()},
         {kFirstBias + ScannerBlocks::range_offset, -1},
         {kFirstBias + ScannerBlocks::range_scale, -hit.range},
         {kFirstRing + ring, 1}}};
    sum.add(errors.reading(hit.range, ring) - ray.range, sigma,
            by_motion_of_center(sensor_from_target, gain * hit.by_center),
            std::span(partials).first(ring < 0 ? 4 : 5));
  }
  sum.center(kFirstRing, scanner_.ring_shares);
  if (side_ && (center.z() > 0) != (side_ == BallSide::above))
    sum.add(center.z(), kWrongSideSigma * size, by_motion_of_center(sensor_from_target, Vector3::UnitZ()),
            {});
}

OutlineBlocks OutlineBlocks::add_to(Problem& problem, LensBlock lens, size_t shots) {
  // Relative. Light and background change how large the ball looks from shot to shot.
  constexpr double kSizeSigma = 0.005;
  Block sizes = Block::around(Eigen::VectorXd::Zero(static_cast<Eigen::Index>(shots)),
                              Eigen::VectorXd::Constant(static_cast<Eigen::Index>(shots), kSizeSigma));
  sizes.learns_sigma = true;
  const size_t dilation =
      problem.add_block(Block::around(Eigen::VectorXd::Zero(1), Eigen::VectorXd::Ones(1)));
  return {std::move(lens), dilation, problem.add_block(std::move(sizes))};
}

double BallImageObservation::radius(const std::vector<Block>& blocks) const {
  return ball_.radius * (blocks[ball_.scale_block].value[0] + blocks[ids_.sizes].value[shot_]);
}

void BallImageObservation::adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) {
  // Even a clean outline is no better than its interpolation.
  constexpr double kLeastSigmaPx = 0.05;
  const Camera camera(ids_.lens.current(blocks));
  const Vector3& center = sensor_from_target.translation;
  samples_.clear();
  Matrix3 normal = 1e-9 * Matrix3::Identity();
  Vector3 right = Vector3::Zero();
  for (const Vector2& pixel : pixels_) {
    const std::optional<Vector3> ray = camera.unproject(pixel);
    const std::optional<Projection> seen = ray ? camera.project_with_jacobians(*ray) : std::nullopt;
    if (!seen) continue;
    const Vector2 across = (seen->by_point * center.cross(*ray)).unitOrthogonal();
    samples_.push_back({pixel, *ray, across.dot(seen->by_point * center) < 0 ? across : -across});
    normal += *ray * ray->transpose();
    right += *ray;
  }
  // The noise shows around the view's own best cone, whose rays end in a plane.
  const Vector3 cone = normal.ldlt().solve(right);
  std::vector<double> misses;
  for (const RimSample& sample : samples_)
    misses.push_back((sample.ray.dot(cone) - 1) / sample.ray.cross(cone).norm());
  // A ball that is not quite round is off along whole stretches of its outline, so those count as a few
  // measurements.
  constexpr double kStretches = 8;
  sigma_px_ = std::max(robust_sigma(misses) * camera.pixels_per_radian(), kLeastSigmaPx) *
              std::sqrt(std::max(static_cast<double>(misses.size()) / kStretches, 1.0));
}

std::vector<PointPixel> BallImageObservation::matches_at(const Pose& sensor_from_target,
                                                         const std::vector<Block>& blocks) const {
  std::vector<PointPixel> matches;
  for (const RimSample& sample : samples_) {
    matches.push_back({sensor_from_target.inverse() *
                           rim_place(sample.ray, sensor_from_target.translation, radius(blocks)).point,
                       sample.pixel - blocks[ids_.dilation].value[0] * sample.normal});
  }
  return matches;
}

void BallImageObservation::add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                                         Quadratic& sum) const {
  const Camera camera(ids_.lens.current(blocks));
  const Eigen::Index first_lens = 2 + blocks[ids_.sizes].value.size();
  std::vector<Partial> partials;
  for (const RimSample& sample : samples_) {
    const RimPlace place = rim_place(sample.ray, sensor_from_target.translation, radius(blocks));
    const std::optional<Projection> seen = camera.project_with_jacobians(place.point);
    if (!seen) {
      sum.add_impossible();
      continue;
    }
    const Vector3 by_point = seen->by_point.transpose() * sample.normal;
    const double by_size = by_point.dot(place.by_radius) * ball_.radius;
    partials = {{0, by_size}, {1, 1}, {2 + shot_, by_size}};
    for (Eigen::Index i = 0; i < blocks[ids_.lens.id].value.size(); ++i)
      partials.push_back({first_lens + i, sample.normal.dot(seen->by_parameter.col(i))});
    sum.add(sample.normal.dot(camera.pixel_difference(seen->pixel, sample.pixel)) +
                blocks[ids_.dilation].value[0],
            sigma_px_, by_motion_of_center(sensor_from_target, place.by_center.transpose() * by_point),
            partials);
  }
}

void CenterObservation::add_residuals(const Pose& sensor_from_target, const std::vector<Block>& /*blocks*/,
                                      Quadratic& sum) const {
  for (int axis = 0; axis < 3; ++axis)
    sum.add(sensor_from_target.translation[axis] - center_[axis], sigma_[axis],
            by_motion_of_center(sensor_from_target, Vector3::Unit(axis)), {});
}

}  // namespace rigfuse
