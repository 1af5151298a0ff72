#include "rigfuse/targets/flat/plate_returns.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"
#include "rigfuse/targets/flat/plate_edges.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastPlateRays = 8;
/// Of a hole's diameter: its radius, and room for a rough pose.
constexpr double kHoleClearance = 0.65;
/// How far from the expected plane the plate may be: a share of its side for the tilt, and of its distance
/// for the lens.
constexpr double kReachPerSide = 0.15;
constexpr double kReachPerMetre = 0.04;
/// Returns that fill this share of that depth are clutter, not a plane.
constexpr double kThickestPlane = 0.4;
/// A plane that is tilted further from the expected one is something else.
constexpr double kLargestTilt = radians(15);
/// Beyond the noise, dark print reads long or short by about this much.
constexpr double kDarkAllowance = 0.01;
/// No range is known better, however well a plane fits.
constexpr double kFinestDepth = 0.001;
/// The tilt is held back as if the samples spread by this share of the side in every direction.
constexpr double kTiltDamping = 0.03;

bool is_within(const Vector3& point, const Vector2& half) {
  return (point.head<2>().cwiseAbs().array() <= half.array()).all();
}

struct PlaneCorrection {
  /// The returns lie at z = coefficients . (1, x, y).
  Vector3 coefficients = Vector3::Zero();
  double sigma = 0;
  size_t inliers = 0;
};

struct DepthSample {
  Vector3 basis;
  double depth;
};

/// The tilt is held back where the samples lie on a line, as those of a 2D laser do.
PlaneCorrection fit_correction(const std::vector<DepthSample>& samples, double side) {
  PlaneCorrection fit;
  std::vector<double> residuals(samples.size());
  std::ranges::transform(samples, residuals.begin(), &DepthSample::depth);
  fit.coefficients[0] = median(residuals);
  for (int iteration = 0; iteration < 8; ++iteration) {
    std::ranges::transform(samples, residuals.begin(),
                           [&](const DepthSample& s) { return s.depth - s.basis.dot(fit.coefficients); });
    fit.sigma = std::max(robust_sigma(residuals), kFinestDepth);
    Matrix3 normal =
        Vector3(1e-9, 1, 1).asDiagonal() * squared(kTiltDamping * side) * static_cast<double>(samples.size());
    Vector3 right = Vector3::Zero();
    fit.inliers = 0;
    for (size_t i = 0; i < samples.size(); ++i) {
      if (std::abs(residuals[i]) > 3 * fit.sigma) continue;
      normal += samples[i].basis * samples[i].basis.transpose();
      right += samples[i].basis * residuals[i];
      ++fit.inliers;
    }
    fit.coefficients += normal.inverse() * right;
  }
  return fit;
}

}  // namespace

bool PlateSearch::is_near_hole(const Vector2& place) const {
  return std::ranges::any_of(holes, [&](const MarkerBoard::Hole& hole) {
    return (place - hole.center).norm() < kHoleClearance * hole.diameter;
  });
}

bool PlateSearch::is_surely_plate(const Vector2& place) const {
  return (place.cwiseAbs().array() <= sure_half.array()).all() && !is_near_hole(place) &&
         (!is_on_print || is_on_print(place));
}

std::vector<Ray> rays_around(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                             const Vector2& half) {
  const Pose target_from_sensor = sensor_from_target.inverse();
  std::vector<const Ray*> near;
  for (const Ray& ray : rays) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (hit && is_within(hit->point, half)) near.push_back(&ray);
  }
  constexpr size_t kMostRays = 40'000;
  std::vector<Ray> kept;
  kept.reserve(std::min(near.size(), kMostRays));
  for (const size_t i : spread_indices(near.size(), kMostRays)) kept.push_back(*near[i]);
  return kept;
}

TargetLookup look_up_plate(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                           const PlateSearch& search) {
  const double side = 2 * search.sure_half.minCoeff();
  const double reach = kReachPerSide * side + kReachPerMetre * sensor_from_target.translation.norm();
  TargetLookup lookup;
  std::vector<DepthSample> samples;
  size_t in_front = 0;
  Pose target_from_sensor = sensor_from_target.inverse();
  for (const Ray& ray : rays) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (!hit || !search.is_surely_plate(hit->point.head<2>())) continue;
    ++lookup.rays;
    const double depth = (ray.range - hit->range) * hit->direction.z();
    if (depth < -reach) ++in_front;
    if (std::abs(depth) <= reach) samples.push_back({{1, hit->point.x(), hit->point.y()}, depth});
  }
  if (lookup.rays < kLeastPlateRays) return lookup;
  // A few rays at the edge of the field of view prove nothing by missing.
  if (lookup.rays >= 4 * kLeastPlateRays)
    lookup.sight = 3 * in_front > lookup.rays ? TargetSight::hidden : TargetSight::absent;
  if (samples.size() < kLeastPlateRays) return lookup;
  const PlaneCorrection fit = fit_correction(samples, side);
  const Vector3 normal(-fit.coefficients[1], -fit.coefficients[2], 1);

  if (2 * fit.inliers < lookup.rays || fit.sigma > kThickestPlane * reach ||
      normal.head<2>().norm() > std::tan(kLargestTilt))
    return lookup;

  lookup.sight = TargetSight::seen;
  lookup.returns.sensor_from_target =
      sensor_from_target * Pose{frame_from_z(normal), {0, 0, fit.coefficients[0]}};
  target_from_sensor = lookup.returns.sensor_from_target.inverse();
  const double tolerance = 4 * fit.sigma + kDarkAllowance;
  std::vector<PlacedRay> placed;
  for (const Ray& ray : rays) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (!hit) continue;
    const double depth = (ray.range - hit->range) * hit->direction.z();
    PlacedRay::Fate fate = depth > 0 ? PlacedRay::Fate::passed : PlacedRay::Fate::blocked;
    if (std::abs(depth) <= tolerance)
      fate = is_within(hit->point, search.widest_half) ? PlacedRay::Fate::hit : PlacedRay::Fate::blocked;
    if (fate == PlacedRay::Fate::hit) lookup.returns.hits.push_back(ray);
    placed.push_back({&ray, hit->point.head<2>(), fate});
  }
  if (search.is_on_print) return lookup;
  for (const MarkerBoard::Hole& hole : search.holes)
    lookup.returns.rims.push_back(find_rim_brackets(placed, lookup.returns.sensor_from_target, hole));
  for (PlacedRay& ray : placed) {
    if (ray.fate == PlacedRay::Fate::passed && search.is_near_hole(ray.place) &&
        is_within({ray.place.x(), ray.place.y(), 0}, search.sure_half / kSureShare))
      ray.fate = PlacedRay::Fate::blocked;
  }
  lookup.returns.edges = find_edge_brackets(placed, lookup.returns.sensor_from_target, search.sure_half);
  return lookup;
}

}  // namespace rigfuse
