#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/principal_axes.h"
#include "rigfuse/geometry/rectangle_fit.h"
#include "rigfuse/targets/flat/artwork.h"
#include "rigfuse/targets/flat/flat_regions.h"
#include "rigfuse/targets/flat/plate_returns.h"
#include "rigfuse/targets/markers/marker_board.h"
#include "rigfuse/targets/markers/marker_kind.h"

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
    // From a hole's centre to the nearest return, in radii. Less is plate; much more is past the plate's
    // edge.
    constexpr double kLeastRoom = 0.4;
    constexpr double kFullRoom = 1.1;
    constexpr double kMostRoom = 1.3;
    // Just outside the rim, in radii, a return is due within about half the scan's spacing.
    constexpr double kRimRadius = 1.15;
    constexpr double kUsualGap = 0.45;

    static const std::array<Vector2, 12> kAround = [] {
      std::array<Vector2, 12> around;
      for (int i = 0; i < 12; ++i) around[i] = {std::cos(i * kPi / 6), std::sin(i * kPi / 6)};
      return around;
    }();
    double sum = 0;
    for (const MarkerBoard::Hole& hole : turned) {
      const double radius = hole.diameter / 2;
      const double room = distance(origin + hole.center) / radius;
      if (room < kLeastRoom) continue;
      sum += std::min(room, kFullRoom) - std::max(0.0, room - kMostRoom);
      for (const Vector2& way : kAround)
        sum -= std::clamp((distance(origin + hole.center + kRimRadius * radius * way) - kUsualGap * spacing) /
                              radius,
                          0.0, 1.0) /
               3;
    }
    return sum / static_cast<double>(turned.size());
  }

  /// The correlation of the intensities with the print, within the markers.
  [[nodiscard]] double print_fit(const MarkerBoard& board, const Artwork& artwork,
                                 const Pose& sensor_from_target) const {
    // Short of the marker's edge, as the pose is rough.
    constexpr double kWithinMarker = 0.4;
    // Fewer correlate by chance.
    constexpr int kLeastReturns = 40;

    const Pose target_from_plane = sensor_from_target.inverse() * sensor_from_plane_;
    PointMoments moments;
    for (const size_t i : spread_indices(returns_.size(), 6000)) {
      const Vector2 place =
          (target_from_plane * Vector3(returns_[i].place.x(), returns_[i].place.y(), 0)).head<2>();
      if (std::ranges::any_of(board.markers, [&](const MarkerBoard::Marker& marker) {
            return (place - marker.center).cwiseAbs().maxCoeff() < kWithinMarker * marker.size;
          })) {
        moments.add({artwork.brightness(place), returns_[i].intensity, 0});
      }
    }
    if (moments.count() < kLeastReturns) return 0;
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
  // As a share of the short side: how far off a partial outline's centre may be.
  constexpr double kSearchReach = 0.35;
  // About the error of an outline's angle. Each pass halves it.
  constexpr double kFirstTurn = radians(4);
  // Per squared radian, so that of equal fits the one nearest the outline wins.
  constexpr double kTurnPenalty = 4;

  const double side = least_size_of(board).minCoeff();
  const HoleMatch start = best;
  double best_score = 0;
  double step =
      std::max(std::ranges::min(board.holes, {}, &MarkerBoard::Hole::diameter).diameter / 6, side / 60);
  for (int pass = 0, steps = static_cast<int>(kSearchReach * side / step) + 1; pass < 3;
       ++pass, step /= 2.5, steps = 2) {
    const HoleMatch middle = best;
    for (int turn = -1; turn <= 1; ++turn) {
      const double angle = middle.angle + turn * kFirstTurn / (1 << pass);
      std::vector<MarkerBoard::Hole> turned = board.holes;
      for (MarkerBoard::Hole& hole : turned) hole.center = Eigen::Rotation2Dd(angle) * hole.center;
      for (int y = -steps; y <= steps; ++y) {
        for (int x = -steps; x <= steps; ++x) {
          const Vector2 origin = middle.origin + step * Vector2(x, y);
          const double fit = map.hole_fit(turned, origin, spacing);
          const double score = fit - squared((origin - start.origin).norm() / side) -
                               kTurnPenalty * squared(angle - start.angle);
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
  // Holes and the edge of the field of view take much of the plate.
  constexpr double kLeastAreaShare = 0.25;
  // In diagonals: the plate, and room to search around it.
  constexpr double kMapReach = 0.8;
  // As a share of the short side. Returns further from the plane went through a hole.
  constexpr double kPlaneTolerance = 0.06;
  // More than half of the holes must be there.
  constexpr double kLeastHoleFit = 0.55;
  // As shares of the length. Without holes, an outline of the wrong size leaves the centre open.
  constexpr double kCenterSigma = 0.03;
  constexpr double kSigmaPerMisfit = 0.3;
  // In metres and radians. A plane is as good as the ranges are; the spin is rough.
  constexpr double kPlaneSigma = 0.01;
  constexpr double kTiltSigma = radians(2.5);
  constexpr double kSpinSigma = radians(8);
  // A plate that lacks its holes stays a candidate, as a sparse scan may miss them.
  constexpr double kLikelihood = 0.8;
  constexpr double kLikelihoodWithoutHoles = 0.3;
  // The misfit that halves the likelihood. Holes vouch for a plate of odd size.
  constexpr double kMisfitWithHoles = 0.8;
  constexpr double kMisfitWithoutHoles = 0.3;
  // A weaker correlation means that the scan does not resolve the markers.
  constexpr double kLeastPrintFit = 0.4;
  // The best turn gains a quarter, and the others lose at most as much.
  constexpr double kPrintBonus = 1.25;
  constexpr double kMostPrintPenalty = 0.5;

  const Rectangle rectangle = fit_filled_rectangle(region.places, region.spacing);
  const Vector2 least = least_size_of(board);
  const Vector2 size = rectangle.size.array() + 0.5 * region.spacing;
  if (size.prod() < kLeastAreaShare * least.prod() || size.x() > largest_size_of(board).maxCoeff()) return {};
  const RegionMap map(rays, region.sensor_from_plane, kMapReach * size.cwiseMax(least).norm(),
                      kPlaneTolerance * least.minCoeff());
  std::vector<Sighting> found;
  std::vector<double> prints;
  for (int quarter = 0; quarter < 4; ++quarter) {
    const double angle = rectangle.angle + quarter * kPi / 2;
    const double misfit = ((quarter % 2 == 0 ? size : size.reverse().eval()) - least).norm() / least.norm();
    HoleMatch match{rectangle.center - Eigen::Rotation2Dd(angle) * board.plate.offset, angle};
    if (!board.holes.empty()) match = match_holes(map, board, match, region.spacing);
    const bool has_holes = match.fit > kLeastHoleFit;
    Sighting& sighting = found.emplace_back(Sighting{
        Sighting::Kind::patch,
        turned_about_z(
            region.sensor_from_plane * Pose{Matrix3::Identity(), {match.origin.x(), match.origin.y(), 0}},
            match.angle),
        least.x() * (kCenterSigma + (has_holes ? 0 : kSigmaPerMisfit * misfit)), kPlaneSigma, kTiltSigma,
        kSpinSigma});
    sighting.is_oriented = true;
    sighting.likelihood = (has_holes || board.holes.empty() ? kLikelihood : kLikelihoodWithoutHoles) /
                          (1 + squared(misfit / (has_holes ? kMisfitWithHoles : kMisfitWithoutHoles)));
    prints.push_back(map.print_fit(board, artwork, sighting.sensor_from_target));
  }
  // The markers tell which way round it is, where the scan resolves them.
  const double best_print = std::ranges::max(prints);
  for (size_t i = 0; best_print > kLeastPrintFit && i < found.size(); ++i)
    found[i].likelihood *= kPrintBonus - std::min(best_print - prints[i], kMostPrintPenalty);
  return found;
}

}  // namespace

std::vector<Sighting> find_marker_board(const std::vector<Ray>& rays, const MarkerBoard& board) {
  // Bounds the cost of matching.
  constexpr size_t kMostSightings = 40;
  const Artwork artwork = artwork_of(board);
  std::vector<Sighting> found;
  for (const FlatRegion& region :
       find_flat_regions(rays, least_size_of(board).minCoeff(), largest_size_of(board)))
    std::ranges::copy(sight_region(region, rays, board, artwork), std::back_inserter(found));
  std::ranges::stable_sort(found, std::greater(), &Sighting::likelihood);
  found.resize(std::min<size_t>(found.size(), kMostSightings));
  return found;
}

}  // namespace rigfuse
