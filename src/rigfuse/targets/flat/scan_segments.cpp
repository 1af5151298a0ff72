#include <algorithm>
#include <span>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/targets/flat/scan_segments.h"

namespace rigfuse {
namespace {

constexpr size_t kLeastSegmentRays = 6;

PrincipalAxes fit_line(std::span<const Ray> run) {
  PointMoments moments;
  for (const Ray& ray : run) moments.add(ray.point());
  return moments.fit();
}

/// Splits a run at its corners, and sheds the mixed returns at its ends, until the parts are straight.
std::vector<std::span<const Ray>> straight_parts(std::span<const Ray> whole, double noise) {
  // Against the noise. More is a bend.
  constexpr double kMostRoughness = 1.5;
  std::vector<std::span<const Ray>> parts;
  for (std::vector open = {whole}; !open.empty();) {
    const std::span<const Ray> run = open.back();
    open.pop_back();
    if (run.size() < kLeastSegmentRays) continue;
    if (fit_line(run).sigmas[1] < kMostRoughness * noise) {
      parts.push_back(run);
      continue;
    }
    const Vector3 chord = (run.back().point() - run.front().point()).normalized();
    const auto inner = run.subspan(1, run.size() - 2);
    const auto corner = std::ranges::max_element(
        inner, {}, [&](const Ray& ray) { return chord.cross(ray.point() - run.front().point()).norm(); });
    const size_t split = corner - inner.begin() + 1;
    open.push_back(run.first(split + 1));
    open.push_back(run.subspan(split));
  }
  return parts;
}

}  // namespace

std::vector<Sighting> find_board_segments(std::vector<Ray> rays, const Target& board) {
  // As a share of the length, as no board is quite flat.
  constexpr double kLeastNoise = 0.01;
  // A gap beyond the noise and this share of the short side parts two things.
  constexpr double kGapSigmas = 6;
  constexpr double kGapShare = 0.15;
  // In short sides. The line may cross only a corner.
  constexpr double kLeastLength = 0.4;
  // A board seen at more than about 75 degrees gives poor returns.
  constexpr double kLeastFacing = 0.25;
  // As a share of the length. A line does not show where it crosses the board.
  constexpr double kCenterSigma = 0.2;
  // In metres and radians. The line itself is as good as the ranges are.
  constexpr double kLineSigma = 0.01;
  constexpr double kTiltSigma = radians(2);

  if (rays.size() < kLeastSegmentRays) return {};
  std::ranges::stable_sort(rays, {},
                           [](const Ray& ray) { return std::atan2(ray.direction.y(), ray.direction.x()); });
  // Begin at the widest gap, so that no run lies across the end of the sweep.
  std::vector<double> gaps;
  std::vector<double> bends;
  for (size_t i = 0; i < rays.size(); ++i) {
    const Ray& before = rays[(i + rays.size() - 1) % rays.size()];
    gaps.push_back((rays[i].point() - before.point()).norm());
    bends.push_back(before.range - 2 * rays[i].range + rays[(i + 1) % rays.size()].range);
  }
  const ptrdiff_t widest = std::ranges::max_element(gaps) - gaps.begin();
  std::ranges::rotate(rays, rays.begin() + widest);
  std::ranges::rotate(gaps, gaps.begin() + widest);

  const Vector2 least = least_size_of(board);
  const double noise = std::max(robust_sigma(bends) / std::sqrt(6.0), kLeastNoise * least.x());
  std::vector<Sighting> segments;
  for (size_t first = 0, end = 1; end <= rays.size(); ++end) {
    if (end < rays.size() && gaps[end] < kGapSigmas * noise + kGapShare * least.y()) continue;
    for (const std::span<const Ray> run :
         straight_parts(std::span(rays).subspan(first, end - first), noise)) {
      const double length = (run.back().point() - run.front().point()).norm();
      if (length < kLeastLength * least.y() || length > largest_size_of(board).norm()) continue;
      const PrincipalAxes line = fit_line(run);
      const Vector3 along = line.axes.col(2);
      const Vector3 away = line.center - along * along.dot(line.center);
      if (away.norm() < kLeastFacing * line.center.norm()) continue;
      Sighting segment{Sighting::Kind::line, {frame_from_z(away, along), line.center}};
      segment.sigma_within = kCenterSigma * std::max(least.x(), length);
      segment.sigma_across = kLineSigma;
      segment.sigma_tilt = kTiltSigma;
      segment.likelihood = std::min(1.0, length / least.y());
      segments.push_back(segment);
    }
    first = end;
  }
  std::ranges::stable_sort(segments, std::greater(), &Sighting::likelihood);
  return segments;
}

}  // namespace rigfuse
