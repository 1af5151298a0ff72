#include "rigfuse/targets/flat/pattern_term.h"

#include <map>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastPatternRays = 30;
/// Below this correlation the intensities show something else; with few returns, below four sigmas of chance.
constexpr double kLeastCorrelation = 0.35;
/// A ring that looks weaker than this share of the others crossed too little of the print to tell.
constexpr double kLeastGain = 0.2;
/// Of a feature: the sharpest and the widest edge. The sharpest is wider in sparse scans, up to the third.
constexpr double kSharpestBlur = 0.015;
constexpr double kWidestBlur = 0.3;
constexpr double kSharpestSparseBlur = 0.25;
constexpr double kBlurStep = 1.4;
/// In shades. No beam follows the model better, and glints count as no more than the second.
constexpr double kFinestShade = 0.03;
constexpr double kBrightestShade = 4;
/// Grey must stay apart from black and white.
constexpr double kLightestGrey = 0.8;

struct PatternRay {
  const Ray* ray;
  Vector2 place;
  double model = 0;
  double shade = 0;
};

/// The intensity as mean + contrast * shade.
struct LevelSums {
  Eigen::Matrix2d normal = Eigen::Matrix2d::Zero();
  Vector2 right = Vector2::Zero();

  void add(double shade, double intensity) {
    const Vector2 basis(1, shade);
    normal += basis * basis.transpose();
    right += basis * intensity;
  }
  /// Drawn towards `prior` as if that had been measured `weight` times.
  [[nodiscard]] Vector2 levels(const Vector2& prior, double weight) const {
    return (normal + weight * Eigen::Matrix2d::Identity()).inverse() * (right + weight * prior);
  }
};

/// Turns intensities into shades and returns how well those correlate with the print.
double fit_levels(const BlurredPrint& print, std::vector<PatternRay>& rays) {
  LevelSums all;
  std::map<int, LevelSums> rings;
  for (PatternRay& ray : rays) {
    ray.model = print.shade(ray.place);
    all.add(ray.model, ray.ray->intensity);
    rings[ray.ray->ring].add(ray.model, ray.ray->intensity);
  }
  const Vector2 shared = all.levels(Vector2::Zero(), 1e-9);
  if (std::abs(shared[1]) <= 1e-6 * std::abs(shared[0])) return 0;
  std::map<int, Vector2> levels;
  for (const auto& [ring, sums] : rings) {
    // Rings differ mostly in gain; what else differs needs more returns to tell.
    const double pull = 2 * shared.squaredNorm();
    const double gain =
        std::max(kLeastGain, (shared.dot(sums.right) + pull) / (shared.dot(sums.normal * shared) + pull));
    levels[ring] = sums.levels(gain * shared, 10);
  }
  Vector3 products = Vector3::Constant(1e-12);
  for (PatternRay& ray : rays) {
    const Vector2& level = levels[ray.ray->ring];
    const double contrast = std::max(std::abs(level[1]), kLeastGain * std::abs(shared[1]));
    ray.shade = std::clamp((ray.ray->intensity - level[0]) / contrast, -kBrightestShade, kBrightestShade);
    products += Vector3(ray.shade * ray.model, squared(ray.shade), squared(ray.model));
  }
  return products[0] / std::sqrt(products[1] * products[2]);
}

/// The noise where it counts: on the edges, where the beam's shape and aim add to that of the intensity.
double edge_noise(const BlurredPrint& print, const std::vector<PatternRay>& rays) {
  std::vector<double> weights;
  for (const PatternRay& ray : rays) {
    Vector2 gradient;
    static_cast<void>(print.shade(ray.place, &gradient));
    weights.push_back(gradient.squaredNorm());
  }
  double sigma = 1;
  for (int pass = 0; pass < 4; ++pass) {
    Vector2 sums(0, 1e-12);
    for (size_t i = 0; i < rays.size(); ++i)
      sums += weights[i] * Vector2(std::min(squared(rays[i].shade - rays[i].model), squared(3 * sigma)), 1);
    sigma = std::max(kFinestShade, std::sqrt(sums[0] / sums[1]));
  }
  return sigma;
}

/// One step towards the shade that the grey stripes have.
void fit_grey(BlurredPrint& print, const std::vector<PatternRay>& rays) {
  BlurredPrint lighter = print;
  lighter.grey += 1;
  Vector2 sums(0, 1);
  for (const PatternRay& ray : rays) {
    const double share = lighter.shade(ray.place) - ray.model;
    sums += share * Vector2(ray.shade - ray.model, share);
  }
  print.grey = std::clamp(print.grey + sums[0] / sums[1], -kLightestGrey, kLightestGrey);
}

}  // namespace

PatternTerm::PatternTerm(const std::shared_ptr<const FlatPattern>& kind, std::optional<bool> dark_first)
    : print_(kind), knows_colours_(dark_first || !kind->pattern().is_periodic) {
  print_.first_shade = dark_first.value_or(true) ? -1 : 1;
}

void PatternTerm::adapt(const std::vector<Ray>& rays, const Pose& target_from_sensor,
                        const TargetShape& shape, const ScannerBlocks& scanner) {
  const bool was_locked = is_locked();
  samples_.clear();

  std::vector<PatternRay> inner;
  for (const Ray& ray : rays) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (hit && print_.is_sure(shape.drawn(hit->point))) inner.push_back({&ray, shape.drawn(hit->point)});
  }
  if (inner.size() < kLeastPatternRays) return;

  // Sharper than this, too few returns would lie on an edge to steer the pose.
  const auto count = static_cast<double>(inner.size());
  const double least_blur = print_.feature() * std::clamp(8 / count, kSharpestBlur, kSharpestSparseBlur);
  const Vector3 sight = -target_from_sensor.translation;
  const Vector2 stretch(std::hypot(1.0, sight.x() / sight.z()), std::hypot(1.0, sight.y() / sight.z()));
  BlurredPrint best = print_;
  double best_correlation = 0;
  const auto try_blur = [&](double blur) {
    BlurredPrint trial = print_;
    trial.blur = std::clamp(blur, least_blur, kWidestBlur * print_.feature()) * stretch;
    const double correlation = fit_levels(trial, inner);
    if (std::abs(correlation) <= std::abs(best_correlation)) return false;
    best = trial;
    best_correlation = correlation;
    return true;
  };
  const double start = was_locked ? print_.blur.x() / stretch.x() : kWidestBlur * print_.feature();
  try_blur(start);
  double blur = start / kBlurStep;
  while (try_blur(blur)) blur /= kBlurStep;
  if (blur == start / kBlurStep) {
    for (blur = kBlurStep * start; try_blur(blur);) blur *= kBlurStep;
  }
  if (!knows_colours_ && best_correlation < 0) best.first_shade = -best.first_shade;
  if (fit_levels(best, inner) < std::max(kLeastCorrelation, 4 / std::sqrt(count))) return;
  for (int step = 0; best.has_grey() && step < 3; ++step) {
    fit_grey(best, inner);
    fit_levels(best, inner);
  }

  print_ = best;
  sigma_ = edge_noise(print_, inner);
  for (const PatternRay& ray : inner)
    samples_.push_back({ray.ray->direction, ray.shade, scanner.entry_of(*ray.ray)});
}

void PatternTerm::add_residuals(const Pose& target_from_sensor, const TargetShape& shape,
                                const ScannerErrors& errors, Eigen::Index lifts_at, Quadratic& sum) const {
  for (const Sample& sample : samples_) {
    const std::optional<PlaneHit> hit =
        hit_plane(target_from_sensor, errors.aim(sample.direction, sample.ring));
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const Vector2 place = shape.drawn(hit->point);
    Vector2 gradient;
    const double residual = print_.shade(place, &gradient) - sample.shade;
    const Vector2 by_place = gradient.cwiseQuotient(shape.scales());
    const Vector6 by_motion = place_by_motion(*hit, by_place);
    const Vector3 point(place.x(), place.y(), 0);
    const bool is_lifted = errors.lifts_ring(sample.ring);
    const std::array<Partial, 3> partials = {
        {{TargetShape::kScale, -by_place.dot(shape.by_scale(point).head<2>())},
         {TargetShape::kAspect, -by_place.dot(shape.by_aspect(point).head<2>())},
         {lifts_at + sample.ring, is_lifted ? by_lift(target_from_sensor, *hit, by_motion) : 0}}};
    sum.add(residual, sigma_, by_motion, std::span(partials).first(is_lifted ? 3 : 2));
  }
}

double PatternTerm::darkness(const Vector2& drawn_place) const {
  if (!(knows_colours_ || is_locked())) return 0;
  return (1 - print_.shade(drawn_place)) / 2;
}

}  // namespace rigfuse
