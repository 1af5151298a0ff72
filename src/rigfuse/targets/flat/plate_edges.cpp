#include "rigfuse/targets/flat/plate_edges.h"

#include <algorithm>
#include <map>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/point_index.h"

namespace rigfuse {
namespace {

/// A gap of more azimuth steps is open space, not a lost return or two.
constexpr double kLeastGapSteps = 3.5;

using Fate = PlacedRay::Fate;

struct LineRay {
  double azimuth;
  const PlacedRay* placed;
};
using ScanLine = std::vector<LineRay>;

/// Sorted by azimuth. Empty unless each ring keeps its elevation; a Livox numbers its lasers, but they
/// wander.
std::vector<ScanLine> scan_lines(const std::vector<PlacedRay>& rays, const Vector3& center) {
  // A spinning laser keeps its elevation better than this from one return to the next.
  constexpr double kMostWobble = radians(0.1);
  std::map<int, ScanLine> rings;
  for (const PlacedRay& placed : rays) {
    const Vector3& d = placed.ray->direction;
    if (placed.ray->ring < 0) continue;
    rings[placed.ray->ring].push_back(
        {std::atan2(center.x() * d.y() - center.y() * d.x(), center.x() * d.x() + center.y() * d.y()),
         &placed});
  }
  std::vector<ScanLine> lines;
  std::vector<double> wobbles;
  for (auto& [ring, line] : rings) {
    std::ranges::stable_sort(line, {}, &LineRay::azimuth);
    for (size_t i = 1; i < line.size(); ++i)
      wobbles.push_back(
          std::abs(line[i].placed->ray->direction.z() - line[i - 1].placed->ray->direction.z()));
    lines.push_back(std::move(line));
  }
  return quantile(wobbles, 0.75) < kMostWobble ? lines : std::vector<ScanLine>();
}

double azimuth_step(const std::vector<ScanLine>& lines) {
  // In radians.
  constexpr double kSamePulse = 1e-5;
  // Even firing, with a few returns lost, has no steps so far above the median.
  constexpr double kWideQuantile = 0.95;
  constexpr double kClusterRatio = 8;

  std::vector<double> steps;
  for (const ScanLine& line : lines) {
    for (size_t i = 1; i < line.size(); ++i) {
      // The two returns of one pulse share their azimuth.
      if (const double step = line[i].azimuth - line[i - 1].azimuth; step > kSamePulse) steps.push_back(step);
    }
  }
  // Stacked scans fire in clusters, and the step is then the one between those.
  const double wide = quantile(steps, kWideQuantile);
  return wide > kClusterRatio * median(steps) ? wide : median(steps);
}

bool is_over(const PlacedRay& ray, const Vector2& half) {
  return (ray.place.cwiseAbs().array() < half.array()).all();
}

/// Walks from the hit `from` to the end of the plate.
std::optional<EdgeBracket> line_end(const ScanLine& line, ptrdiff_t from, int way, double step,
                                    const Vector2& sure_half) {
  ptrdiff_t last = from;
  const auto exists = [&](ptrdiff_t i) { return i >= 0 && i < std::ssize(line); };
  const auto steps_to = [&](ptrdiff_t i) { return std::abs(line[i].azimuth - line[last].azimuth) / step; };
  for (ptrdiff_t i = from + way; exists(i); i += way) {
    if (steps_to(i) > kLeastGapSteps && !is_over(*line[i].placed, sure_half)) break;
    if (line[i].placed->fate == Fate::hit) last = i;
  }
  const Vector3& inside = line[last].placed->ray->direction;
  constexpr double kMostDropped = 12;
  if (!exists(last + way) || steps_to(last + way) > kMostDropped) {
    // Sky behind the plate: the next beam was fired, and nothing came back.
    return EdgeBracket{inside, exp_rotation({0, 0, way * step}) * inside};
  }
  const PlacedRay& next = *line[last + way].placed;
  if (next.fate != Fate::passed) return {};
  return EdgeBracket{inside, next.ray->direction};
}

std::vector<EdgeBracket> brackets_along_lines(const std::vector<ScanLine>& lines, const Vector2& sure_half) {
  // Of the half size. A line whose hits all lie further out has met something else.
  constexpr double kMostOutside = 0.1;
  const double step = azimuth_step(lines);
  std::vector<EdgeBracket> brackets;
  for (const ScanLine& line : lines) {
    const auto outwardness = [&](const LineRay& r) {
      return r.placed->fate == Fate::hit ? (r.placed->place.cwiseAbs() - sure_half).maxCoeff() : 1e9;
    };
    const auto middle = std::ranges::min_element(line, {}, outwardness);
    if (step <= 0 || outwardness(*middle) > kMostOutside * sure_half.minCoeff()) continue;
    for (const int way : {-1, 1}) {
      if (const auto bracket = line_end(line, middle - line.begin(), way, step, sure_half))
        brackets.push_back(*bracket);
    }
  }
  return brackets;
}

/// Where an edge runs along the scan lines none of them crosses it, but it still lies between two.
void add_brackets_between_lines(const std::vector<PlacedRay>& rays, const Pose& target_from_sensor,
                                const Vector2& sure_half, std::vector<EdgeBracket>& brackets) {
  // Of the half size: the strip that belongs to one side alone.
  constexpr double kClearOfCorners = 0.8;
  constexpr double kClearOfMiddle = 0.5;
  for (int side = 0; side < 4; ++side) {
    const int axis = side / 2;
    const auto outward = [&](const Vector2& place) { return side % 2 == 0 ? place[axis] : -place[axis]; };
    const auto is_beside = [&](const Vector2& place) {
      return std::abs(place[1 - axis]) < kClearOfCorners * sure_half[1 - axis] &&
             outward(place) > kClearOfMiddle * sure_half[axis];
    };
    const auto crosses_side = [&](const EdgeBracket& bracket) {
      const std::optional<PlaneHit> hit = hit_plane(target_from_sensor, bracket.inside);
      return hit && is_beside(hit->point.head<2>());
    };
    if (std::ranges::any_of(brackets, crosses_side)) continue;
    const PlacedRay* last_hit = nullptr;
    const PlacedRay* first_passed = nullptr;
    for (const PlacedRay& ray : rays) {
      if (ray.fate == Fate::passed && is_beside(ray.place) &&
          (first_passed == nullptr || outward(ray.place) < outward(first_passed->place))) {
        first_passed = &ray;
      }
    }
    for (const PlacedRay& ray : rays) {
      if (first_passed != nullptr && ray.fate == Fate::hit && is_beside(ray.place) &&
          outward(ray.place) < outward(first_passed->place) &&
          (last_hit == nullptr || outward(ray.place) > outward(last_hit->place))) {
        last_hit = &ray;
      }
    }
    if (last_hit != nullptr) brackets.push_back({last_hit->ray->direction, first_passed->ray->direction});
  }
}

std::vector<EdgeBracket> brackets_between_neighbours(const std::vector<PlacedRay>& rays,
                                                     const Vector2& sure_half) {
  // Of the half size. No edge lies further in.
  constexpr double kInnerShare = 0.8;
  std::array<std::vector<Eigen::Vector3f>, 2> places;
  std::array<std::vector<const Ray*>, 2> sources;
  for (const PlacedRay& ray : rays) {
    if (ray.fate == Fate::blocked || is_over(ray, kInnerShare * sure_half)) continue;
    const size_t kind = ray.fate == Fate::hit ? 0 : 1;
    places[kind].emplace_back(ray.place.x(), ray.place.y(), 0);
    sources[kind].push_back(ray.ray);
  }
  if (places[0].empty() || places[1].empty()) return {};
  const PointIndex hits(places[0]);
  const PointIndex passed(places[1]);
  std::vector<EdgeBracket> brackets;
  for (uint32_t i = 0; i < places[0].size(); ++i) {
    const uint32_t other = passed.nearest(places[0][i], 1).front();
    if (hits.nearest(places[1][other], 1).front() == i)
      brackets.push_back({sources[0][i]->direction, sources[1][other]->direction});
  }
  return brackets;
}

/// Each line that crosses the hole has its widest gap between hits there.
std::vector<EdgeBracket> rim_along_lines(const std::vector<ScanLine>& lines, const MarkerBoard::Hole& hole) {
  // In diameters: within the hole, with a little room for the pose's error.
  constexpr double kGapReach = 0.55;
  const double step = azimuth_step(lines);
  std::vector<EdgeBracket> brackets;
  for (const ScanLine& line : lines) {
    std::pair<size_t, size_t> widest(0, 0);
    const auto width = [&](const std::pair<size_t, size_t>& gap) {
      return line[gap.second].azimuth - line[gap.first].azimuth;
    };
    std::optional<size_t> last_hit;
    for (size_t i = 0; i < line.size(); ++i) {
      if (line[i].placed->fate != Fate::hit) continue;
      if (last_hit && width({*last_hit, i}) > width(widest) &&
          ((line[*last_hit].placed->place + line[i].placed->place) / 2 - hole.center).norm() <
              kGapReach * hole.diameter)
        widest = {*last_hit, i};
      last_hit = i;
    }
    if (width(widest) <= kLeastGapSteps * step) continue;
    for (const auto& [at, way] : {std::pair(widest.first, 1), std::pair(widest.second, -1)}) {
      const Vector3& inside = line[at].placed->ray->direction;
      const LineRay& next = line[at + way];
      if (std::abs(next.azimuth - line[at].azimuth) > kLeastGapSteps * step) {
        brackets.push_back({inside, exp_rotation({0, 0, way * step}) * inside});
      } else if (next.placed->fate == Fate::passed) {
        brackets.push_back({inside, next.placed->ray->direction});
      }
    }
  }
  return brackets;
}

/// The innermost hit of each sector. On average the rim lies half a step further in.
std::vector<EdgeBracket> rim_by_sectors(const std::vector<PlacedRay>& rays, const Pose& sensor_from_target,
                                        const MarkerBoard::Hole& hole) {
  // In radii: a ring of plate that shows the density of hits. Its area over the hole's is four times their
  // product.
  constexpr double kPlateRingRadius = 1.3;
  constexpr double kRingHalfWidth = 0.15;
  constexpr double kRingArea = 0.78;
  // Fewer sectors give no circle, and more add only cost.
  constexpr int kMostSectors = 90;
  constexpr int kLeastSectors = 4;
  // In radii. Hits outside this band are not of the rim.
  constexpr double kInnermost = 0.5;
  constexpr double kOutermost = 1.5;

  const double radius = hole.diameter / 2;
  const auto out = [&](const PlacedRay& ray) { return (ray.place - hole.center).norm() / radius; };
  const auto around = std::ranges::count_if(rays, [&](const PlacedRay& ray) {
    return ray.fate == Fate::hit && std::abs(out(ray) - kPlateRingRadius) < kRingHalfWidth;
  });
  const double density = static_cast<double>(around) / (kRingArea * kPi * radius * radius);
  const int sectors = std::min(static_cast<int>(kPi * radius * std::sqrt(density)), kMostSectors);
  if (sectors < kLeastSectors) return {};
  std::vector<const PlacedRay*> innermost(sectors, nullptr);
  for (const PlacedRay& ray : rays) {
    if (ray.fate != Fate::hit || out(ray) < kInnermost || out(ray) > kOutermost) continue;
    const Vector2 from_center = ray.place - hole.center;
    const PlacedRay*& best =
        innermost[static_cast<int>(sectors *
                                   (std::atan2(from_center.y(), from_center.x()) / (2 * kPi) + 0.5)) %
                  sectors];
    if (best == nullptr || out(ray) < out(*best)) best = &ray;
  }
  const double step = sectors / (kPi * radius * density);
  std::vector<EdgeBracket> brackets;
  for (const PlacedRay* ray : innermost) {
    if (ray == nullptr) continue;
    const Vector2 past = ray->place - step * (ray->place - hole.center).normalized();
    brackets.push_back(
        {ray->ray->direction, (sensor_from_target * Vector3(past.x(), past.y(), 0)).normalized()});
  }
  return brackets;
}

}  // namespace

std::vector<EdgeBracket> find_rim_brackets(const std::vector<PlacedRay>& rays, const Pose& sensor_from_target,
                                           const MarkerBoard::Hole& hole) {
  const std::vector<ScanLine> lines = scan_lines(rays, sensor_from_target.translation);
  return lines.empty() ? rim_by_sectors(rays, sensor_from_target, hole) : rim_along_lines(lines, hole);
}

std::vector<EdgeBracket> find_edge_brackets(const std::vector<PlacedRay>& rays,
                                            const Pose& sensor_from_target, const Vector2& sure_half) {
  const std::vector<ScanLine> lines = scan_lines(rays, sensor_from_target.translation);
  if (lines.empty()) return brackets_between_neighbours(rays, sure_half);
  std::vector<EdgeBracket> brackets = brackets_along_lines(lines, sure_half);
  if (lines.size() > 1) add_brackets_between_lines(rays, sensor_from_target.inverse(), sure_half, brackets);
  return brackets;
}

}  // namespace rigfuse
