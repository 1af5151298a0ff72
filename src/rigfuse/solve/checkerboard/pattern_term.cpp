#include "rigfuse/solve/checkerboard/pattern_term.h"

#include <map>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastPatternRays = 30;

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

/// Turns intensities into shades and returns how well those correlate with the checker.
double fit_levels(const BlurredChecker& checker, std::vector<PatternRay>& rays) {
  LevelSums all;
  std::map<int, LevelSums> rings;
  for (PatternRay& ray : rays) {
    ray.model = checker.shade(ray.place);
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
        std::max(0.2, (shared.dot(sums.right) + pull) / (shared.dot(sums.normal * shared) + pull));
    levels[ring] = sums.levels(gain * shared, 10);
  }
  Vector3 products = Vector3::Constant(1e-12);
  for (PatternRay& ray : rays) {
    const Vector2& level = levels[ray.ray->ring];
    const double contrast = std::max(std::abs(level[1]), 0.2 * std::abs(shared[1]));
    ray.shade = std::clamp((ray.ray->intensity - level[0]) / contrast, -4.0, 4.0);
    products += Vector3(ray.shade * ray.model, squared(ray.shade), squared(ray.model));
  }
  return products[0] / std::sqrt(products[1] * products[2]);
}

/// The noise where it counts: on the edges, where the beam's shape and aim add to that of the intensity.
double edge_noise(const BlurredChecker& checker, const std::vector<PatternRay>& rays) {
  std::vector<double> weights;
  for (const PatternRay& ray : rays) {
    Vector2 gradient;
    static_cast<void>(checker.shade(ray.place, &gradient));
    weights.push_back(gradient.squaredNorm());
  }
  double sigma = 1;
  for (int pass = 0; pass < 4; ++pass) {
    Vector2 sums(0, 1e-12);
    for (size_t i = 0; i < rays.size(); ++i)
      sums += weights[i] * Vector2(std::min(squared(rays[i].shade - rays[i].model), squared(3 * sigma)), 1);
    sigma = std::max(0.03, std::sqrt(sums[0] / sums[1]));
  }
  return sigma;
}

/// How a marker changes the shade of its square, then the gradient of that. Its border is black, and its
/// bits, which are about as fine as a beam, are taken as grey.
Vector3 marker_shade(const BlurredChecker& checker, const Vector2& place) {
  const Eigen::Array2d squares = (place + checker.pattern_size / 2).array() / checker.square;
  const Eigen::Array2d from_middle = (squares - squares.floor() - 0.5) * checker.square;
  const auto box = [&](double side) {
    const Eigen::Array2d rise = ((side / 2 + from_middle) / checker.blur.array()).tanh();
    const Eigen::Array2d fall = ((side / 2 - from_middle) / checker.blur.array()).tanh();
    const Eigen::Array2d level = (rise + fall) / 2;
    const Eigen::Array2d slope = (fall.square() - rise.square()) / (2 * checker.blur.array());
    return Vector3(level.prod(), slope.x() * level.y(), slope.y() * level.x());
  };
  return box(0.72 * checker.marker) - 2 * box(checker.marker);
}

}  // namespace

double BlurredChecker::shade(const Vector2& place, Vector2* gradient) const {
  Vector2 wave;
  Vector2 slope;
  for (int axis = 0; axis < 2; ++axis) {
    const double phase = kPi * (place[axis] + pattern_size[axis] / 2) / square;
    const double sharpness = square / (kPi * blur[axis]);
    const double steepened = sharpness * std::sin(phase);
    wave[axis] =
        std::abs(steepened) > 8 ? std::copysign(1.0, steepened) : 1 - 2 / (1 + std::exp(2 * steepened));
    slope[axis] = gradient == nullptr || std::abs(steepened) > 8
                      ? 0
                      : (1 - squared(wave[axis])) * std::cos(phase) / blur[axis];
  }
  Vector3 result = first_shade * Vector3(wave.x() * wave.y(), slope.x() * wave.y(), slope.y() * wave.x());
  if (marker > 0) {
    const Vector3 change = marker_shade(*this, place);
    result += (1 + result[0]) / 2 * change + change[0] / 2 * Vector3(0, result[1], result[2]);
  }
  if (gradient != nullptr) *gradient = result.tail<2>();
  return result[0];
}

PatternTerm::PatternTerm(const Checkerboard& board, std::optional<bool> dark_first)
    : checker_{board.pattern_size(), board.square, dark_first.value_or(true) ? -1.0 : 1.0,
               Vector2::Constant(0.06 * board.square),
               board.markers ? board.markers->share * board.square : 0},
      knows_colours_(dark_first.has_value()) {}

void PatternTerm::adapt(const std::vector<Ray>& rays, const Pose& target_from_sensor, double scale) {
  const bool was_locked = is_locked();
  samples_.clear();
  // The outer edge of the pattern is left out: a border, the plate's end or a hand may lie there.
  std::vector<PatternRay> inner;
  for (const Ray& ray : rays) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, ray.direction);
    if (hit && checker_.depth_inside(hit->point.head<2>() / scale) > 0.3 * checker_.square)
      inner.push_back({&ray, hit->point.head<2>() / scale});
  }
  if (inner.size() < kLeastPatternRays) return;

  // Sharper than this, too few returns would lie on an edge to steer the pose.
  const auto count = static_cast<double>(inner.size());
  const double least_blur = checker_.square * std::clamp(8 / count, 0.015, 0.25);
  const Vector3 sight = -target_from_sensor.translation;
  const Vector2 stretch(std::hypot(1.0, sight.x() / sight.z()), std::hypot(1.0, sight.y() / sight.z()));
  BlurredChecker best = checker_;
  double best_correlation = 0;
  const auto try_blur = [&](double blur) {
    BlurredChecker trial = checker_;
    trial.blur = std::clamp(blur, least_blur, 0.3 * checker_.square) * stretch;
    const double correlation = fit_levels(trial, inner);
    if (std::abs(correlation) <= std::abs(best_correlation)) return false;
    best = trial;
    best_correlation = correlation;
    return true;
  };
  const double start = was_locked ? checker_.blur.x() / stretch.x() : 0.3 * checker_.square;
  try_blur(start);
  double blur = start / 1.4;
  while (try_blur(blur)) blur /= 1.4;
  if (blur == start / 1.4) {
    for (blur = 1.4 * start; try_blur(blur);) blur *= 1.4;
  }
  if (!knows_colours_ && best_correlation < 0) best.first_shade = -best.first_shade;
  if (fit_levels(best, inner) < std::max(0.35, 4 / std::sqrt(count))) return;

  checker_ = best;
  sigma_ = edge_noise(checker_, inner);
  for (const PatternRay& ray : inner) samples_.push_back({ray.ray->direction, ray.shade});
}

void PatternTerm::add_residuals(const Pose& target_from_sensor, double scale, Eigen::Index scale_at,
                                Quadratic& sum) const {
  for (const Sample& sample : samples_) {
    const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, sample.direction);
    if (!hit) {
      sum.add_impossible();
      continue;
    }
    const Vector2 place = hit->point.head<2>() / scale;
    Vector2 gradient;
    const double residual = checker_.shade(place, &gradient) - sample.shade;
    const std::array<Partial, 1> partials = {{{scale_at, -gradient.dot(place) / scale}}};
    sum.add(residual, sigma_, place_by_motion(*hit, gradient / scale), partials);
  }
}

double PatternTerm::darkness(const Vector2& place, double scale) const {
  if (!(knows_colours_ || is_locked()) || checker_.depth_inside(place / scale) < 0) return 0;
  return (1 - checker_.shade(place / scale)) / 2;
}

}  // namespace rigfuse
