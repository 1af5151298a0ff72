#include "rigfuse/targets/sphere/scan_ball.h"

#include <tsl/robin_set.h>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/point_index.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/voxel_key.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastBallRays = 8;
/// In radii. Centres this near are of one ball.
constexpr double kSameBallCenter = 0.4;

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
  // As a share of the size. Points with less height are from one scan line.
  constexpr double kLineThickness = 0.02;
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
  const bool is_circle = normal(1, 1) < count * squared(kLineThickness * size);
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
  // A sparse scan needs all its points, and can afford more seeds.
  constexpr size_t kSparseScanRays = 10'000;
  constexpr int kSparseVoxelsPerRadius = 16;
  constexpr int kVoxelsPerRadius = 5;
  constexpr int kSparseSeedsPerRadius = 4;
  constexpr int kSeedsPerRadius = 2;
  // In radii. Further off, too few rays meet the ball.
  constexpr double kFarthestBall = 80;
  // In radii: most of the near side, and little else.
  constexpr double kNeighbourhood = 0.9;
  // In radii. A small cap gives its size roughly, and a line may cut the ball near its pole.
  constexpr double kLeastCircle = 0.3;
  constexpr double kLeastSphere = 0.6;
  constexpr double kMostSphere = 1.6;
  // The smoother part of a scene shows the sensor's noise.
  constexpr double kNoiseQuantile = 0.4;
  // Smoothness ranks first, as the size is rough.
  constexpr double kSizeWeight = 0.03;
  // Each costs a fit to all its rays.
  constexpr size_t kMostBulges = 40;

  const ThinnedScan scan =
      thin_scan(rays, radius / (rays.size() < kSparseScanRays ? kSparseVoxelsPerRadius : kVoxelsPerRadius),
                kFarthestBall * radius);
  const PointIndex index(scan.centroids);
  tsl::robin_set<VoxelKey, VoxelHash> seeded;
  std::vector<Bulge> bulges;
  std::vector<double> roughness;
  for (const Eigen::Vector3f& point : scan.centroids) {
    const Vector3 seed = point.cast<double>();
    if (!seeded
             .insert(voxel_key(
                 seed, (rays.size() < kSparseScanRays ? kSparseSeedsPerRadius : kSeedsPerRadius) / radius))
             .second)
      continue;
    const std::vector<uint32_t> near = index.within(point, static_cast<float>(kNeighbourhood * radius));
    if (near.size() < kLeastBallRays) continue;
    const Bulge bulge = fit_bulge(scan.centroids, near, seed, radius);
    if (!std::isfinite(bulge.rms)) continue;
    roughness.push_back(bulge.rms);
    if (bulge.radius > (bulge.is_circle ? kLeastCircle : kLeastSphere) * radius &&
        bulge.radius < kMostSphere * radius)
      bulges.push_back(bulge);
  }
  Bulges result{{}, quantile(roughness, kNoiseQuantile)};
  std::ranges::stable_sort(bulges, {}, [&](const Bulge& bulge) {
    return bulge.rms + kSizeWeight * std::abs(bulge.radius - radius);
  });
  for (const Bulge& bulge : bulges) {
    const auto is_same = [&](const Bulge& other) {
      return (other.center - bulge.center).norm() < kSameBallCenter * radius;
    };
    if (result.likeliest.size() < kMostBulges && std::ranges::none_of(result.likeliest, is_same))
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
  // In radii: wide for a rough start, and never so narrow that a few returns take all the weight.
  constexpr double kFirstSigma = 0.1;
  constexpr double kLeastSigma = 0.002;
  // Returns further off, in radii, are of something else; those that graze are mixed with the background.
  constexpr double kMostMiss = 0.35;
  constexpr double kLeastFacing = 0.2;
  // A miss of this many sigmas has half the weight.
  constexpr double kKneeSigmas = 2.5;
  // In radii. The sensor is outside the ball.
  constexpr double kNearestCenter = 1.2;

  const Vector3 start = fit.center;
  fit.sigma = kFirstSigma * fit.radius;
  for (int iteration = 0; iteration < 10; ++iteration) {
    Eigen::Matrix4d normal =
        Eigen::Vector4d(1, 1, 1, frees_radius ? 1 : 1e12).asDiagonal() * squared(1 / doubt);
    Eigen::Vector4d right = Eigen::Vector4d::Zero();
    right.head<3>() = (start - fit.center) / squared(doubt);
    std::vector<double> misses;
    for (const Ray& ray : rays) {
      const Vector3 outward = ray.point() - fit.center;
      const double miss = outward.norm() - fit.radius;
      if (std::abs(miss) > kMostMiss * fit.radius || outward.dot(ray.direction) > -kLeastFacing * fit.radius)
        continue;
      const Eigen::Vector4d row = outward.normalized().homogeneous();
      const double weight = 1 / (squared(fit.sigma) + squared(miss / kKneeSigmas));
      normal += weight * row * row.transpose();
      right += weight * miss * row;
      misses.push_back(miss);
    }
    if (misses.size() < kLeastBallRays) return {};
    const Eigen::Matrix4d covariance = normal.inverse();
    const Eigen::Vector4d step = covariance * right;
    fit = {fit.center + step.head<3>(), fit.radius + step[3],
           std::max(robust_sigma(misses), kLeastSigma * fit.radius), covariance.topLeftCorner<3, 3>()};
  }
  return fit.radius > 0 && fit.center.norm() > kNearestCenter * fit.radius ? std::optional(fit)
                                                                           : std::nullopt;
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
  // In radii: a ring that is clear of the ball's mixed returns.
  constexpr double kRingInner = 1.1;
  constexpr double kRingOuter = 1.45;
  // In radii: the depths of the ball's near half, and a little more.
  constexpr double kAttachedAhead = 0.3;
  constexpr double kAttachedDepth = 0.8;
  // In radii. Rays at the rim may hit or miss.
  constexpr double kMostAside = 0.93;
  // In radii. Only what is well in front hides the ball; the rest contradicts it.
  constexpr double kLeastBefore = 0.5;

  RayCounts counts;
  for (const Ray& ray : rays) {
    const double aside = fit.aside(ray);
    if (aside > kRingInner && aside < kRingOuter) {
      ++counts.beside;
      counts.attached += std::abs(ray.range - fit.center.dot(ray.direction) + kAttachedAhead * fit.radius) <
                                 kAttachedDepth * fit.radius
                             ? 1
                             : 0;
    }
    if (aside > kMostAside) continue;
    const double behind = fit.behind(ray);
    ++(std::abs(behind) < tolerance ? counts.on
                                    : (behind < -kLeastBefore * fit.radius ? counts.before : counts.through));
    if (std::abs(behind) < tolerance) counts.widest = std::max(counts.widest, aside);
  }
  return counts;
}

std::optional<ScanBall> examine_bulge(const std::vector<Ray>& rays, const Vector3& start, double radius,
                                      const BallSearch& search, double noise) {
  // In radii. A bulge gives the centre roughly.
  constexpr double kStartDoubt = 0.5;
  // Beyond a factor of about 1.6, it is another round thing.
  constexpr double kMostLogSize = 0.5;
  // Thinning has averaged the noise of a dense cloud away, so a few per cent of the radius are always
  // allowed.
  constexpr double kTimesNoise = 1.5;
  constexpr double kLeastRoughness = 0.025;
  // A surface rougher than this, against the usual, earns no more tolerance and halves the likelihood. No
  // ball is quite round.
  constexpr double kMostRoughness = 1.5;
  constexpr double kOutOfRound = 0.01;
  // In radii. A small cap fits any smooth surface.
  constexpr double kLeastWidth = 0.7;
  // Few rays fit by chance.
  constexpr double kHalfTrustRays = 6;
  // Low, as the other sensors decide between the candidates.
  constexpr double kLeastLikelihood = 0.25;
  // Errors of size and of aim do not average out, and the fit is too sure along its weakest axis.
  constexpr double kSigmaPerRadius = 0.03;
  constexpr double kSigmaPerMetre = 0.003;
  constexpr double kWeakAxisWidening = 1.5;

  const std::optional<SphereFit> fit =
      fit_sphere(rays, {start, radius}, kStartDoubt * radius, search.measures_radius);
  if (!fit || std::abs(std::log(fit->radius / search.radius)) > kMostLogSize) return {};
  const double usual = std::max(kTimesNoise * noise, kLeastRoughness * fit->radius);
  const RayCounts counts =
      count_rays(rays, *fit, 3 * std::min(fit->sigma, kMostRoughness * usual) + kOutOfRound * fit->radius);
  if (counts.on < kLeastBallRays || counts.on < counts.before || counts.widest < kLeastWidth) return {};
  const double likelihood =
      squared(counts.on / (counts.on + counts.through)) * (1 - counts.attached / (counts.beside + 2)) /
      (1 + std::pow(fit->sigma / (kMostRoughness * usual), 4)) * counts.on / (counts.on + kHalfTrustRays);
  if (likelihood < kLeastLikelihood) return {};
  const PrincipalAxes doubt = principal_axes(fit->covariance);
  const double floor = kSigmaPerRadius * fit->radius + kSigmaPerMetre * fit->center.norm();
  Sighting sighting{Sighting::Kind::ball,
                    {frame_from_z(doubt.axes.col(2)), fit->center},
                    std::hypot(doubt.sigmas[1], floor),
                    std::hypot(kWeakAxisWidening * doubt.sigmas[2], floor)};
  sighting.likelihood = likelihood;
  return ScanBall{sighting, fit->radius};
}

/// A scanner with few lines sees much the same of a ball above them as of one below.
std::vector<Vector3> starts_for(const Bulge& bulge, const BallSearch& search) {
  // In radii. From the plane of the lines itself, a fit could go neither up nor down.
  constexpr double kLeastHeight = 0.15;
  if (!bulge.is_circle && !search.side) return {bulge.center};
  if (search.measures_radius) return bulge.is_circle ? std::vector<Vector3>() : std::vector{bulge.center};
  const double height = std::sqrt(
      std::max(squared(search.radius) - squared(bulge.radius), squared(kLeastHeight * search.radius)));
  const Vector3 rise(
      0, 0, bulge.is_circle ? height : std::max(std::abs(bulge.center.z()), kLeastHeight * search.radius));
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
  // In radii: how well one line gives its circle's size.
  constexpr double kCircleSigma = 0.02;
  // Bounds the cost of matching.
  constexpr size_t kMostBalls = 14;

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
        sighting.sigma_across =
            std::max(sighting.sigma_across, height_sigma(sighting.sensor_from_target.translation.z(),
                                                         search.radius, kCircleSigma * search.radius));
      found.push_back(*ball);
    }
  }
  std::ranges::stable_sort(found, std::greater(),
                           [](const ScanBall& ball) { return ball.sighting.likelihood; });
  std::vector<ScanBall> distinct;
  for (const ScanBall& ball : found) {
    const auto is_same = [&](const ScanBall& other) {
      return (other.sighting.sensor_from_target.translation - ball.sighting.sensor_from_target.translation)
                 .norm() < kSameBallCenter * ball.radius;
    };
    if (distinct.size() < kMostBalls && std::ranges::none_of(distinct, is_same)) distinct.push_back(ball);
  }
  return distinct;
}

TargetLookup look_up_ball(const std::vector<Ray>& rays, const Vector3& center, double radius) {
  // In radii: how far the surface may be from where it is expected.
  constexpr double kPlaceTolerance = 0.35;
  // In radii: the prior on the centre, and how far it may move and still be this ball.
  constexpr double kPlaceDoubt = 0.1;
  constexpr double kMostShift = 0.6;
  // In radii. Anything rougher is no ball.
  constexpr double kRoughestBall = 0.15;
  // In radii, for a ball that is not quite round.
  constexpr double kShapeTolerance = 0.02;
  // In radii. Returns at the very rim are mixed.
  constexpr double kWidestHit = 0.97;

  const RayCounts expected = count_rays(rays, {center, radius}, kPlaceTolerance * radius);
  TargetLookup lookup{.rays = static_cast<size_t>(expected.on + expected.before + expected.through)};
  if (lookup.rays < kLeastBallRays) return lookup;
  if (lookup.rays >= 4 * kLeastBallRays)
    lookup.sight =
        3 * expected.before > static_cast<double>(lookup.rays) ? TargetSight::hidden : TargetSight::absent;
  const std::optional<SphereFit> fit = fit_sphere(rays, {center, radius}, kPlaceDoubt * radius, false);
  if (!fit || (fit->center - center).norm() > kMostShift * radius || fit->sigma > kRoughestBall * radius)
    return lookup;
  const double tolerance = 4 * fit->sigma + kShapeTolerance * radius;
  const RayCounts counts = count_rays(rays, *fit, tolerance);
  if (counts.on < kLeastBallRays || counts.on < 2 * counts.through) return lookup;
  lookup.sight = TargetSight::seen;
  lookup.returns.sensor_from_target.translation = fit->center;
  std::ranges::copy_if(rays, std::back_inserter(lookup.returns.hits), [&](const Ray& ray) {
    return fit->aside(ray) < kWidestHit && std::abs(fit->behind(ray)) < tolerance;
  });
  return lookup;
}

}  // namespace rigfuse
