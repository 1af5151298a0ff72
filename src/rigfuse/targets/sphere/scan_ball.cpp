#include "rigfuse/targets/sphere/scan_ball.h"

#include <tsl/robin_set.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastBallRays = 8;

/// A sphere, or the circle of one scan line, through some neighbouring points.
struct Bulge {
  Vector3 center;
  double radius = 0;
  double rms = 0;
  bool is_circle = false;
};

/// Depth is linear in |p|^2 and the two other coordinates, for a sphere and for a plane alike.
Bulge fit_bulge(const std::vector<Eigen::Vector3f>& all, const std::vector<uint32_t>& points,
                const Vector3& seed, double size) {
  const Matrix3 axes = frame_from_z(seed, Vector3::UnitZ());
  Eigen::Matrix4d normal = Eigen::Matrix4d::Zero();
  Eigen::Vector4d right = Eigen::Vector4d::Zero();
  double depth_squares = 0;
  for (const uint32_t point : points) {
    const Vector3 p = axes.transpose() * (all[point].cast<double>() - seed);
    const Eigen::Vector4d basis(p.squaredNorm(), p.x(), p.y(), 1);
    normal.noalias() += basis * basis.transpose();
    right += basis * p.z();
    depth_squares += squared(p.z());
  }
  const auto count = static_cast<double>(points.size());
  const bool is_circle = normal(1, 1) < count * squared(0.02 * size);
  normal(1, 1) += is_circle ? 1e9 : 0;
  const Eigen::Vector4d fit = normal.inverse() * right;
  const double rms = std::sqrt(std::max(depth_squares - fit.dot(right), 0.0) / (count - 4));
  const Vector3 center = Vector3(-fit[1], -fit[2], 1) / (2 * fit[0]);
  const double radius = fit[0] > 0 ? std::sqrt(std::max(center.squaredNorm() - fit[3] / fit[0], 0.0)) : 0;
  return {seed + axes * center, radius, rms, is_circle};
}

struct Bulges {
  std::vector<Bulge> likeliest;
  /// Of the sensor's ranges, roughly.
  double noise = 0;
};

Bulges find_bulges(const std::vector<Ray>& rays, double radius) {
  const ThinnedScan scan = thin_scan(rays, radius / (rays.size() < 10'000 ? 16 : 5), 80 * radius);
  const PointIndex index(scan.centroids);
  tsl::robin_set<VoxelKey, VoxelHash> seeded;
  std::vector<Bulge> bulges;
  std::vector<double> roughness;
  for (const Eigen::Vector3f& point : scan.centroids) {
    const Vector3 seed = point.cast<double>();
    if (!seeded.insert(voxel_key(seed, (rays.size() < 10'000 ? 4 : 2) / radius)).second) continue;
    const std::vector<uint32_t> near = index.within(point, static_cast<float>(0.9 * radius));
    if (near.size() < kLeastBallRays) continue;
    const Bulge bulge = fit_bulge(scan.centroids, near, seed, radius);
    if (!std::isfinite(bulge.rms)) continue;
    roughness.push_back(bulge.rms);
    if (bulge.radius > (bulge.is_circle ? 0.3 : 0.6) * radius && bulge.radius < 1.6 * radius)
      bulges.push_back(bulge);
  }
  Bulges result{{}, quantile(roughness, 0.4)};
  std::ranges::stable_sort(
      bulges, {}, [&](const Bulge& bulge) { return bulge.rms + 0.03 * std::abs(bulge.radius - radius); });
  for (const Bulge& bulge : bulges) {
    const auto is_same = [&](const Bulge& other) {
      return (other.center - bulge.center).norm() < 0.4 * radius;
    };
    if (result.likeliest.size() < 40 && std::ranges::none_of(result.likeliest, is_same))
      result.likeliest.push_back(bulge);
  }
  return result;
}

struct SphereFit {
  Vector3 center;
  double radius = 0;
  double sigma = 0;
  Matrix3 covariance = Matrix3::Zero();

  /// How far a ray passes from the centre, in radii.
  [[nodiscard]] double aside(const Ray& ray) const { return center.cross(ray.direction).norm() / radius; }
  /// How far its return lies behind the surface, along the normal there. The ray must meet the sphere.
  [[nodiscard]] double behind(const Ray& ray) const {
    const double facing = std::sqrt(1 - squared(aside(ray)));
    return (ray.range - center.dot(ray.direction) + radius * facing) * facing;
  }
};

/// What the returns leave open stays within `doubt` of the start.
std::optional<SphereFit> fit_sphere(const std::vector<Ray>& rays, SphereFit fit, double doubt,
                                    bool frees_radius) {
  const Vector3 start = fit.center;
  fit.sigma = 0.1 * fit.radius;
  for (int iteration = 0; iteration < 10; ++iteration) {
    Eigen::Matrix4d normal =
        Eigen::Vector4d(1, 1, 1, frees_radius ? 1 : 1e12).asDiagonal() * squared(1 / doubt);
    Eigen::Vector4d right = Eigen::Vector4d::Zero();
    right.head<3>() = (start - fit.center) / squared(doubt);
    std::vector<double> misses;
    for (const Ray& ray : rays) {
      const Vector3 outward = ray.point() - fit.center;
      const double miss = outward.norm() - fit.radius;
      if (std::abs(miss) > 0.35 * fit.radius || outward.dot(ray.direction) > -0.2 * fit.radius) continue;
      const Eigen::Vector4d row = outward.normalized().homogeneous();
      const double weight = 1 / (squared(fit.sigma) + squared(miss / 2.5));
      normal += weight * row * row.transpose();
      right += weight * miss * row;
      misses.push_back(miss);
    }
    if (misses.size() < kLeastBallRays) return {};
    const Eigen::Matrix4d covariance = normal.inverse();
    const Eigen::Vector4d step = covariance * right;
    fit = {fit.center + step.head<3>(), fit.radius + step[3],
           std::max(robust_sigma(misses), 0.002 * fit.radius), covariance.topLeftCorner<3, 3>()};
  }
  return fit.radius > 0 && fit.center.norm() > 1.2 * fit.radius ? std::optional(fit) : std::nullopt;
}

struct RayCounts {
  double on = 0;
  double before = 0;
  double through = 0;
  double beside = 0;
  /// Of those beside it, the ones that meet something as near, which would make it part of a larger thing.
  double attached = 0;
  double widest = 0;
};

RayCounts count_rays(const std::vector<Ray>& rays, const SphereFit& fit, double tolerance) {
  RayCounts counts;
  for (const Ray& ray : rays) {
    const double aside = fit.aside(ray);
    if (aside > 1.1 && aside < 1.45) {
      ++counts.beside;
      counts.attached +=
          std::abs(ray.range - fit.center.dot(ray.direction) + 0.3 * fit.radius) < 0.8 * fit.radius ? 1 : 0;
    }
    if (aside > 0.93) continue;
    const double behind = fit.behind(ray);
    ++(std::abs(behind) < tolerance ? counts.on
                                    : (behind < -0.5 * fit.radius ? counts.before : counts.through));
    if (std::abs(behind) < tolerance) counts.widest = std::max(counts.widest, aside);
  }
  return counts;
}

std::optional<ScanBall> examine_bulge(const std::vector<Ray>& rays, const Vector3& start, double radius,
                                      const BallSearch& search, double noise) {
  const std::optional<SphereFit> fit =
      fit_sphere(rays, {start, radius}, 0.5 * radius, search.measures_radius);
  if (!fit || std::abs(std::log(fit->radius / search.radius)) > 0.5) return {};
  // Thinning has averaged the noise of a dense cloud away, so a few per cent of the radius are always
  // allowed.
  const double usual = std::max(1.5 * noise, 0.025 * fit->radius);
  const RayCounts counts = count_rays(rays, *fit, 3 * std::min(fit->sigma, 1.5 * usual) + 0.01 * fit->radius);
  if (counts.on < kLeastBallRays || counts.on < counts.before || counts.widest < 0.7) return {};
  const double likelihood = squared(counts.on / (counts.on + counts.through)) *
                            (1 - counts.attached / (counts.beside + 2)) /
                            (1 + std::pow(fit->sigma / (1.5 * usual), 4)) * counts.on / (counts.on + 6);
  if (likelihood < 0.25) return {};
  const PrincipalAxes doubt = principal_axes(fit->covariance);
  const double floor = 0.03 * fit->radius + 0.003 * fit->center.norm();
  Sighting sighting{Sighting::Kind::ball,
                    {frame_from_z(doubt.axes.col(2)), fit->center},
                    std::hypot(doubt.sigmas[1], floor),
                    std::hypot(1.5 * doubt.sigmas[2], floor)};
  sighting.likelihood = likelihood;
  return ScanBall{sighting, fit->radius};
}

/// A scanner with few lines sees much the same of a ball above them as of one below.
std::vector<Vector3> starts_for(const Bulge& bulge, const BallSearch& search) {
  if (!bulge.is_circle && !search.side) return {bulge.center};
  if (search.measures_radius) return bulge.is_circle ? std::vector<Vector3>() : std::vector{bulge.center};
  const double height =
      std::sqrt(std::max(squared(search.radius) - squared(bulge.radius), squared(0.15 * search.radius)));
  const Vector3 rise(0, 0,
                     bulge.is_circle ? height : std::max(std::abs(bulge.center.z()), 0.15 * search.radius));
  const Vector3 level = bulge.is_circle ? bulge.center : Vector3(bulge.center.x(), bulge.center.y(), 0);
  if (!search.side) return {level + rise, level - rise};
  return {search.side == BallSide::above ? Vector3(level + rise) : Vector3(level - rise)};
}

}  // namespace

double height_sigma(double height, double radius, double circle_sigma) {
  return std::min(circle_sigma * radius / std::max(std::abs(height), 1e-6),
                  std::sqrt(2 * radius * circle_sigma));
}

std::vector<ScanBall> find_balls(const std::vector<Ray>& rays, const BallSearch& search) {
  const Bulges bulges = find_bulges(rays, search.radius);
  std::vector<ScanBall> found;
  for (const Bulge& bulge : bulges.likeliest) {
    const std::vector<Ray> near = rays_towards(rays, bulge.center, 2 * search.radius, 1500);
    for (const Vector3& start : starts_for(bulge, search)) {
      std::optional<ScanBall> ball = examine_bulge(
          near, start, search.measures_radius ? bulge.radius : search.radius, search, bulges.noise);
      if (!ball) continue;
      Sighting& sighting = ball->sighting;
      if (bulge.is_circle)
        sighting.sigma_across = std::max(
            sighting.sigma_across,
            height_sigma(sighting.sensor_from_target.translation.z(), search.radius, 0.02 * search.radius));
      found.push_back(*ball);
    }
  }
  std::ranges::stable_sort(found, std::greater(),
                           [](const ScanBall& ball) { return ball.sighting.likelihood; });
  std::vector<ScanBall> distinct;
  for (const ScanBall& ball : found) {
    const auto is_same = [&](const ScanBall& other) {
      return (other.sighting.sensor_from_target.translation - ball.sighting.sensor_from_target.translation)
                 .norm() < 0.4 * ball.radius;
    };
    if (distinct.size() < 14 && std::ranges::none_of(distinct, is_same)) distinct.push_back(ball);
  }
  return distinct;
}

TargetLookup look_up_ball(const std::vector<Ray>& rays, const Vector3& center, double radius) {
  const RayCounts expected = count_rays(rays, {center, radius}, 0.35 * radius);
  TargetLookup lookup{.rays = static_cast<size_t>(expected.on + expected.before + expected.through)};
  if (lookup.rays < kLeastBallRays) return lookup;
  if (lookup.rays >= 4 * kLeastBallRays)
    lookup.sight =
        3 * expected.before > static_cast<double>(lookup.rays) ? TargetSight::hidden : TargetSight::absent;
  const std::optional<SphereFit> fit = fit_sphere(rays, {center, radius}, 0.1 * radius, false);
  if (!fit || (fit->center - center).norm() > 0.6 * radius || fit->sigma > 0.15 * radius) return lookup;
  const double tolerance = 4 * fit->sigma + 0.02 * radius;
  const RayCounts counts = count_rays(rays, *fit, tolerance);
  if (counts.on < kLeastBallRays || counts.on < 2 * counts.through) return lookup;
  lookup.sight = TargetSight::seen;
  lookup.returns.sensor_from_target.translation = fit->center;
  std::ranges::copy_if(rays, std::back_inserter(lookup.returns.hits), [&](const Ray& ray) {
    return fit->aside(ray) < 0.97 && std::abs(fit->behind(ray)) < tolerance;
  });
  return lookup;
}

}  // namespace rigfuse
