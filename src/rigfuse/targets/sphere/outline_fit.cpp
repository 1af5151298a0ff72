#include "rigfuse/targets/sphere/outline_fit.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

struct OutlineFitter::RimPoint {
  /// 1, and the cosine and sine of its bearing.
  Vector3 basis;
  /// Outside the outline, in radii.
  double offset = 0;
  Vector2 pixel;
};

OutlineFitter::OutlineFitter(const cv::Mat& image, const Camera& camera) : camera_(camera), pyramid_{image} {
  // No ball that fits the image needs a coarser level.
  constexpr int kCoarsestSide = 100;
  while (std::min(pyramid_.back().rows, pyramid_.back().cols) > kCoarsestSide) {
    cv::Mat half;
    cv::pyrDown(pyramid_.back(), half);
    pyramid_.push_back(half);
  }
}

Vector3 OutlineFitter::color_at(size_t level, Vector2 pixel) const {
  const Intrinsics& lens = camera_.intrinsics();
  if (lens_kind(lens).wraps_around) pixel.x() = std::fmod(pixel.x() + lens.width, lens.width);
  const cv::Mat& image = pyramid_[level];
  const double x = std::clamp(pixel.x() / (1 << level), 0.0, image.cols - 1.001);
  const double y = std::clamp(pixel.y() / (1 << level), 0.0, image.rows - 1.001);
  const int column = static_cast<int>(x);
  const auto in_row = [&](int row) -> Vector3 {
    const auto* at = image.ptr<uint8_t>(row, column);
    const Vector3 left(at[0], at[1], at[2]);
    return left + (x - column) * (Vector3(at[3], at[4], at[5]) - left);
  };
  const int row = static_cast<int>(y);
  return (row + 1 - y) * in_row(row) + (y - row) * in_row(row + 1);
}

size_t OutlineFitter::level_for(const BallOutline& outline, double most_radius_px) const {
  size_t level = 0;
  while (level + 1 < pyramid_.size() &&
         outline.half_angle * camera_.pixels_per_radian() > most_radius_px * (1 << level))
    ++level;
  return level;
}

std::vector<OutlineFitter::RimPoint> OutlineFitter::rim_points(const BallOutline& outline, size_t level,
                                                               int count, double reach,
                                                               double least_px) const {
  // Summed over four pairs of samples. Less is the rounding of grey levels.
  constexpr double kLeastRise = 6;
  constexpr double kNudge = 0.01;
  std::vector<RimPoint> points;
  std::vector<Vector3> colors;
  std::vector<double> rises;
  for (int i = 0; i < count; ++i) {
    const double bearing = 2 * kPi * i / count;
    const std::optional<Vector2> pixel = camera_.project(outline.ray(bearing));
    const std::optional<Vector2> wider = camera_.project(outline.ray(bearing, 1 + kNudge));
    if (!pixel || !wider || !camera_.in_view(*pixel)) continue;
    const Vector2 spoke = camera_.pixel_difference(*wider, *pixel) / kNudge;
    const double step = 0.5 * (1 << level) / spoke.norm();
    const int half = std::min(static_cast<int>(std::max(reach / step, 2 * least_px)), 60) + 3;
    const Vector2 aside = spoke.unitOrthogonal() * 0.7 * (1 << level);
    colors.clear();
    for (int k = -half; k <= half; ++k)
      colors.emplace_back(color_at(level, *pixel + k * step * spoke + aside) +
                          color_at(level, *pixel + k * step * spoke - aside));
    rises.clear();
    for (size_t k = 2; k + 2 < colors.size(); ++k) {
      const Vector3 rise = colors[k + 2] + colors[k + 1] - colors[k - 1] - colors[k - 2];
      // A change of colour counts for more than one of brightness, which shading and highlights also make.
      rises.push_back(std::sqrt(squared(rise.mean()) + (rise.array() - rise.mean()).square().sum()));
    }
    const auto peak = std::ranges::max_element(rises);
    if (peak == rises.begin() || peak + 1 == rises.end() || *peak < kLeastRise) continue;
    const double offset = step * (static_cast<double>(peak - rises.begin() + 2 - half) +
                                  (peak[1] - peak[-1]) / (2 * (2 * *peak - peak[1] - peak[-1]) + 1e-9));
    points.push_back({{1, std::cos(bearing), std::sin(bearing)}, offset, *pixel + offset * spoke});
  }
  return points;
}

std::vector<OutlineFitter::RimPoint> OutlineFitter::fit_rim(const std::vector<RimPoint>& points,
                                                            double tolerance, BallOutline& outline) {
  // Keeps the fit finite on a short arc.
  constexpr double kDamping = 1e-3;
  // In radii. The linear model holds only for small changes.
  constexpr double kMostGrowth = 0.5;

  const auto agreeing = [&](const Vector3& change) {
    std::vector<RimPoint> found;
    std::ranges::copy_if(points, std::back_inserter(found), [&](const RimPoint& point) {
      return std::abs(point.offset - point.basis.dot(change)) < tolerance;
    });
    return found;
  };
  const auto fit = [&](const std::vector<RimPoint>& some) -> Vector3 {
    Matrix3 normal = kDamping * Matrix3::Identity();
    Vector3 right = Vector3::Zero();
    for (const RimPoint& point : some) {
      normal += point.basis * point.basis.transpose();
      right += point.basis * point.offset;
    }
    return normal.inverse() * right;
  };
  std::vector<RimPoint> best = agreeing(Vector3::Zero());
  for (const size_t i : spread_indices(points.size(), 32)) {
    const size_t apart = points.size() / (3 + i % 2);
    std::vector<RimPoint> found = agreeing(
        fit({points[i], points[(i + apart) % points.size()], points[(i + 2 * apart) % points.size()]}));
    if (found.size() > best.size()) best = std::move(found);
  }
  best = agreeing(fit(best));
  const Vector3 change = fit(best);
  outline.axis = outline.ray(std::atan2(change[2], change[1]), change.tail<2>().norm());
  outline.half_angle *= 1 + std::clamp(change[0], -kMostGrowth, kMostGrowth);
  return best;
}

BallOutline OutlineFitter::roughly(BallOutline outline) const {
  // Coarse, to be cheap and to blur the ball's texture.
  constexpr double kMostRadiusPx = 64;
  // In radii for a ball that is not quite round, in pixels for a small one.
  constexpr double kTolerance = 0.02;
  constexpr double kTolerancePx = 0.6;
  // How far to look for the edge, in radii and at least in pixels. Voting is only that exact.
  constexpr double kFirstReach = 0.14;
  constexpr double kFirstReachPx = 3;
  constexpr double kSecondReach = 0.1;
  constexpr double kSecondReachPx = 3.5;
  // By chance, a third of the spokes agree on some circle. Even on a ball, a few do not.
  constexpr double kChanceShare = 0.33;
  constexpr double kShareToCertainty = 0.55;
  constexpr int kSpokes = 48;
  const size_t level = level_for(outline, kMostRadiusPx);
  const double tolerance =
      std::max(kTolerance, kTolerancePx * (1 << level) / (outline.half_angle * camera_.pixels_per_radian()));
  outline.likelihood = 0;
  if (fit_rim(rim_points(outline, level, kSpokes, kFirstReach, kFirstReachPx), tolerance, outline).size() <
      kSpokes / 4)
    return outline;
  const double share =
      static_cast<double>(
          fit_rim(rim_points(outline, level, kSpokes, kSecondReach, kSecondReachPx), tolerance, outline)
              .size()) /
      kSpokes;
  outline.likelihood = std::clamp((share - kChanceShare) / kShareToCertainty, 0.0, 1.0);
  return outline;
}

BallOutline OutlineFitter::finely(BallOutline outline) const {
  // A larger outline is only more blurred.
  constexpr double kMostFineRadiusPx = 300;
  // In radii, and at least in pixels. The first pass settles on the best points; the second looks nearer and
  // keeps more.
  constexpr double kWideReach = 0.03;
  constexpr double kReachPx = 2;
  constexpr double kTightTolerance = 0.01;
  constexpr double kTightTolerancePx = 0.6;
  constexpr double kNearReach = 0.02;
  constexpr double kKeptTolerance = 0.015;
  constexpr double kKeptTolerancePx = 0.8;

  const size_t level = level_for(outline, kMostFineRadiusPx);
  const double radius_px = outline.half_angle * camera_.pixels_per_radian() / (1 << level);
  const int spokes = std::clamp(static_cast<int>(3 * radius_px), 40, 240);
  fit_rim(rim_points(outline, level, spokes, kWideReach, kReachPx),
          std::max(kTightTolerance, kTightTolerancePx / radius_px), outline);
  for (const RimPoint& point : fit_rim(rim_points(outline, level, spokes, kNearReach, kReachPx),
                                       std::max(kKeptTolerance, kKeptTolerancePx / radius_px), outline))
    outline.pixels.push_back(point.pixel);
  return outline;
}

Vector3 OutlineFitter::color_of(const BallOutline& outline) const {
  // In radii, clear of the background at the rim.
  constexpr double kInnerShare = 0.85;
  std::array<std::vector<double>, 3> channels;
  for (int i = 0; i < 40; ++i) {
    const std::optional<Vector2> pixel =
        camera_.project(outline.ray(2.4 * i, kInnerShare * std::sqrt(i / 40.0)));
    for (int channel = 0; pixel && channel < 3; ++channel)
      channels[channel].push_back(color_at(0, *pixel)[channel]);
  }
  return {median(channels[0]), median(channels[1]), median(channels[2])};
}

}  // namespace rigfuse
