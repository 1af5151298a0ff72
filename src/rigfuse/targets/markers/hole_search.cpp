#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/rectangle_fit.h"
#include "rigfuse/targets/flat/artwork.h"
#include "rigfuse/targets/flat/flat_regions.h"
#include "rigfuse/targets/flat/plate_returns.h"
#include "rigfuse/targets/markers/marker_board.h"

namespace rigfuse {
namespace {

struct PlaneReturn {
  Vector2 place;
  float intensity;
};

/// The returns of one flat region, and for each place in its plane the distance to the nearest.
class RegionMap {
 public:
  RegionMap(const std::vector<Ray>& rays, const Pose& sensor_from_plane, double reach, double tolerance)
      : cell_(reach / kHalf), sensor_from_plane_(sensor_from_plane) {
    const Pose plane_from_sensor = sensor_from_plane.inverse();
    cv::Mat1b is_empty(2 * kHalf + 1, 2 * kHalf + 1, 1);
    for (const Ray& ray : rays_towards(rays, sensor_from_plane.translation, reach, 30'000)) {
      const std::optional<PlaneHit> hit = hit_plane(plane_from_sensor, ray.direction);
      if (!hit || std::abs(ray.range - hit->range) * hit->direction.z() > tolerance) continue;
      returns_.push_back({hit->point.head<2>(), ray.intensity});
      is_empty(cell_of(hit->point.head<2>())) = 0;
    }
    cv::distanceTransform(is_empty, distances_, cv::DIST_L2, cv::DIST_MASK_5);
  }

  /// 1 where each hole is empty and has plate all round it; 0 on a plate without holes.
  [[nodiscard]] double hole_fit(const std::vector<MarkerBoard::Hole>& turned, const Vector2& origin,
                                double spacing) const {
    static const std::array<Vector2, 12> kAround = [] {
      std::array<Vector2, 12> around;
      for (int i = 0; i < 12; ++i) around[i] = {std::cos(i * kPi / 6), std::sin(i * kPi / 6)};
      return around;
    }();
    double sum = 0;
    for (const MarkerBoard::Hole& hole : turned) {
      const double radius = hole.diameter / 2;
      const double room = distance(origin + hole.center) / radius;
      if (room < 0.4) continue;
      sum += std::min(room, 1.1) - std::max(0.0, room - 1.3);
      for (const Vector2& way : kAround)
        sum -= std::clamp((distance(origin + hole.center + 1.15 * radius * way) - 0.45 * spacing) / radius,
                          0.0, 1.0) /
               3;
    }
    return sum / static_cast<double>(turned.size());
  }

  /// The correlation of the intensities with the print, within the markers.
  [[nodiscard]] double print_fit(const MarkerBoard& board, const Artwork& artwork,
                                 const Pose& sensor_from_target) const {
    const Pose target_from_plane = sensor_from_target.inverse() * sensor_from_plane_;
    PointMoments moments;
    for (const size_t i : spread_indices(returns_.size(), 6000)) {
      const Vector2 place =
          (target_from_plane * Vector3(returns_[i].place.x(), returns_[i].place.y(), 0)).head<2>();
      if (std::ranges::any_of(board.markers, [&](const MarkerBoard::Marker& marker) {
            return (place - marker.center).cwiseAbs().maxCoeff() < 0.4 * marker.size;
          })) {
        moments.add({artwork.brightness(place), returns_[i].intensity, 0});
      }
    }
    if (moments.count() < 40) return 0;
    const PrincipalAxes fit = moments.fit();
    const Matrix3 covariance = fit.axes * fit.sigmas.cwiseAbs2().asDiagonal() * fit.axes.transpose();
    return covariance(0, 1) / std::sqrt(covariance(0, 0) * covariance(1, 1) + 1e-12);
  }

 private:
  static constexpr int kHalf = 100;

  [[nodiscard]] cv::Point cell_of(const Vector2& place) const {
    const Eigen::Array2i cell = (place.array() / cell_ + kHalf + 0.5).max(0).min(2 * kHalf).cast<int>();
    return {cell.x(), cell.y()};
  }
  [[nodiscard]] double distance(const Vector2& place) const { return cell_ * distances_(cell_of(place)); }

  double cell_;
  Pose sensor_from_plane_;
  std::vector<PlaneReturn> returns_;
  cv::Mat1f distances_;
};

struct HoleMatch {
  Vector2 origin;
  double angle = 0;
  double fit = 0;
};

/// Coarse to fine, around where the outline puts the board.
HoleMatch match_holes(const RegionMap& map, const MarkerBoard& board, HoleMatch best, double spacing) {
  const double side = least_size_of(board).minCoeff();
  const HoleMatch start = best;
  double best_score = 0;
  double step =
      std::max(std::ranges::min(board.holes, {}, &MarkerBoard::Hole::diameter).diameter / 6, side / 60);
  for (int pass = 0, steps = static_cast<int>(0.35 * side / step) + 1; pass < 3;
       ++pass, step /= 2.5, steps = 2) {
    const HoleMatch middle = best;
    for (int turn = -1; turn <= 1; ++turn) {
      const double angle = middle.angle + turn * radians(4) / (1 << pass);
      std::vector<MarkerBoard::Hole> turned = board.holes;
      for (MarkerBoard::Hole& hole : turned) hole.center = Eigen::Rotation2Dd(angle) * hole.center;
      for (int y = -steps; y <= steps; ++y) {
        for (int x = -steps; x <= steps; ++x) {
          const Vector2 origin = middle.origin + step * Vector2(x, y);
          const double fit = map.hole_fit(turned, origin, spacing);
          const double score =
              fit - squared((origin - start.origin).norm() / side) - 4 * squared(angle - start.angle);
          if (score <= best_score) continue;
          best_score = score;
          best = {origin, angle, fit};
        }
      }
    }
  }
  return best;
}

std::vector<Sighting> sight_region(const FlatRegion& region, const std::vector<Ray>& rays,
                                   const MarkerBoard& board, const Artwork& artwork) {
  const Rectangle rectangle = fit_filled_rectangle(region.places, region.spacing);
  const Vector2 least = least_size_of(board);
  const Vector2 size = rectangle.size.array() + 0.5 * region.spacing;
  if (size.prod() < 0.25 * least.prod() || size.x() > largest_size_of(board).maxCoeff()) return {};
  const RegionMap map(rays, region.sensor_from_plane, 0.8 * size.cwiseMax(least).norm(),
                      0.06 * least.minCoeff());
  std::vector<Sighting> found;
  std::vector<double> prints;
  for (int quarter = 0; quarter < 4; ++quarter) {
    const double angle = rectangle.angle + quarter * kPi / 2;
    const double misfit = ((quarter % 2 == 0 ? size : size.reverse().eval()) - least).norm() / least.norm();
    HoleMatch match{rectangle.center - Eigen::Rotation2Dd(angle) * board.plate.offset, angle};
    if (!board.holes.empty()) match = match_holes(map, board, match, region.spacing);
    const bool has_holes = match.fit > 0.55;
    Sighting& sighting = found.emplace_back(Sighting{
        Sighting::Kind::patch,
        turned_about_z(
            region.sensor_from_plane * Pose{Matrix3::Identity(), {match.origin.x(), match.origin.y(), 0}},
            match.angle),
        least.x() * (0.03 + (has_holes ? 0 : 0.3 * misfit)), 0.01, radians(2.5), radians(8)});
    sighting.is_oriented = true;
    sighting.likelihood =
        (has_holes || board.holes.empty() ? 0.8 : 0.3) / (1 + squared(misfit / (has_holes ? 0.8 : 0.3)));
    prints.push_back(map.print_fit(board, artwork, sighting.sensor_from_target));
  }
  // The markers tell which way round it is, where the scan resolves them.
  const double best_print = std::ranges::max(prints);
  for (size_t i = 0; best_print > 0.4 && i < found.size(); ++i)
    found[i].likelihood *= 1.25 - std::min(best_print - prints[i], 0.5);
  return found;
}

}  // namespace

std::vector<Sighting> find_marker_board(const std::vector<Ray>& rays, const MarkerBoard& board) {
  const Artwork artwork = Artwork::of(board);
  std::vector<Sighting> found;
  for (const FlatRegion& region :
       find_flat_regions(rays, least_size_of(board).minCoeff(), largest_size_of(board)))
    std::ranges::copy(sight_region(region, rays, board, artwork), std::back_inserter(found));
  std::ranges::stable_sort(found, std::greater(), &Sighting::likelihood);
  found.resize(std::min<size_t>(found.size(), 40));
  return found;
}

}  // namespace rigfuse
