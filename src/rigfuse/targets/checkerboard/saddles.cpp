#include "rigfuse/targets/checkerboard/saddles.h"

#include <numeric>
#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

constexpr double kSaddleBlur = 1.3;
constexpr int kHalfRing = 10;
constexpr double kRingRadius = 3.2;

Vector2 ring_direction(double step) {
  return {std::cos(step * kPi / kHalfRing), std::sin(step * kPi / kHalfRing)};
}

}  // namespace

SaddleMap::SaddleMap(const cv::Mat& grey) : response_(grey.size(), 0.0F) {
  grey.convertTo(smooth_, CV_32F);
  cv::GaussianBlur(smooth_, smooth_, {9, 9}, kSaddleBlur);
  const cv::Size inner(grey.cols - 2, 1);
  for (int row = 1; row + 1 < grey.rows; ++row) {
    const auto at = [&](int dx, int dy) {
      return Eigen::Map<const Eigen::ArrayXf>(smooth_[row + dy] + 1 + dx, inner.width);
    };
    Eigen::Map<Eigen::ArrayXf>(response_[row] + 1, inner.width) =
        (0.25F * (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1))).square() -
        (at(1, 0) + at(-1, 0) - 2 * at(0, 0)) * (at(0, 1) + at(0, -1) - 2 * at(0, 0));
  }
}

Vector2 SaddleMap::peak_near(int column, int row) const {
  const auto vertex = [&](int dx, int dy) {
    const double before = response_(row - dy, column - dx);
    const double after = response_(row + dy, column + dx);
    const double curvature = 2.0 * response_(row, column) - before - after;
    return curvature > 0 ? std::clamp((after - before) / (2 * curvature), -0.5, 0.5) : 0.0;
  };
  return {column + vertex(1, 0), row + vertex(0, 1)};
}

std::optional<Saddle> SaddleMap::examine(const Vector2& pixel) const {
  // As a share of the contrast, with room for noise and a centre that is a little off.
  constexpr double kMostAsymmetry = 0.35;
  static const std::array<Vector2, kHalfRing> kRing = [] {
    std::array<Vector2, kHalfRing> ring;
    for (int i = 0; i < kHalfRing; ++i) ring[i] = kRingRadius * ring_direction(i);
    return ring;
  }();
  // A crossing looks the same after half a turn; a corner of one square or a T does not.
  std::array<double, kHalfRing> even{};
  double odd = 0;
  for (int i = 0; i < kHalfRing; ++i) {
    const double here = interpolate(smooth_, pixel + kRing[i]);
    const double opposite = interpolate(smooth_, pixel - kRing[i]);
    even[i] = (here + opposite) / 2;
    odd += std::abs(here - opposite) / kHalfRing;
  }
  const auto [low, high] = std::ranges::minmax(even);
  if (!(odd < kMostAsymmetry * (high - low))) return {};
  Saddle saddle{pixel, {}, high - low - odd};
  size_t crossings = 0;
  for (int i = 0; i < kHalfRing; ++i) {
    const double from = even[i] - (low + high) / 2;
    const double to = even[(i + 1) % kHalfRing] - (low + high) / 2;
    if ((from < 0) == (to < 0)) continue;
    if (crossings == 2) return {};
    saddle.edges[crossings++] = ring_direction(i + from / (from - to));
  }
  if (crossings != 2) return {};
  return saddle;
}

std::vector<Saddle> SaddleMap::saddles() const {
  // The response is quadratic in contrast, so this is five times the noise. The floor is for images without
  // any.
  constexpr double kTimesNoise = 25;
  constexpr double kNoiseQuantile = 0.4;
  constexpr double kLeastResponse = 1e-3;

  // Most of an image is plain, so the typical response there is that of its noise.
  std::vector<double> sample;
  for (const size_t i : spread_indices(response_.total(), 2000))
    sample.push_back(std::abs(response_(static_cast<int>(i))));
  const auto threshold =
      static_cast<float>(std::max(kTimesNoise * quantile(sample, kNoiseQuantile), kLeastResponse));

  std::vector<Saddle> found;
  constexpr int kMargin = 3;
  for (int row = kMargin; row + kMargin < response_.rows; ++row) {
    const float* values = response_[row];
    for (int column = kMargin; column + kMargin < response_.cols; ++column) {
      const float value = values[column];
      if (value <= threshold || value <= values[column - 1] || value < values[column + 1]) continue;
      const float* above = response_[row - 1] + column;
      const float* below = response_[row + 1] + column;
      if (value <= std::max({above[-1], above[0], above[1]}) ||
          value < std::max({below[-1], below[0], below[1]}))
        continue;
      if (const std::optional<Saddle> saddle = examine(peak_near(column, row))) found.push_back(*saddle);
    }
  }
  std::ranges::stable_sort(found, std::greater(), &Saddle::contrast);
  return found;
}

std::optional<Vector2> SaddleMap::snap(const Vector2& guess, double radius) const {
  if (!is_inside(response_, guess, 2)) return {};
  const int reach = std::max(1, static_cast<int>(std::lround(radius)));
  const cv::Rect window =
      cv::Rect(static_cast<int>(std::lround(guess.x())) - reach,
               static_cast<int>(std::lround(guess.y())) - reach, 2 * reach + 1, 2 * reach + 1) &
      cv::Rect(1, 1, response_.cols - 2, response_.rows - 2);
  double strongest = 0;
  cv::Point place;
  cv::minMaxLoc(response_(window), nullptr, &strongest, nullptr, &place);
  if (!(strongest > 0)) return {};
  return peak_near(window.x + place.x, window.y + place.y);
}

double SaddleMap::checker_contrast(const Vector2& corner, const Eigen::Matrix2d& steps) const {
  // Both dark squares must be clearly darker than both light ones, not only on average.
  constexpr double kLeastGapShare = 0.35;
  // In squares from the corner.
  constexpr double kShallow = 0.22;
  constexpr double kDeep = 0.4;

  // Both near the corner and deeper into each square, but not so deep that trimmed outer squares fail.
  const std::array<Vector2, 3> depths = {Vector2(kShallow, kShallow), Vector2(kDeep, kShallow),
                                         Vector2(kShallow, kDeep)};
  double contrast = 0;
  for (const Vector2& depth : depths) {
    const auto value = [&](double u, double v) -> double {
      return interpolate(smooth_, corner + steps * Vector2(u * depth.x(), v * depth.y()));
    };
    const auto [main_low, main_high] = std::minmax({value(1, 1), value(-1, -1)});
    const auto [other_low, other_high] = std::minmax({value(1, -1), value(-1, 1)});
    const double mean_gap = (other_low + other_high - main_low - main_high) / 2;
    const double least_gap = mean_gap > 0 ? other_low - main_high : main_low - other_high;
    if (least_gap <= kLeastGapShare * std::abs(mean_gap) || contrast * mean_gap < 0) return 0;
    contrast += mean_gap / static_cast<double>(depths.size());
  }
  return contrast;
}

}  // namespace rigfuse
