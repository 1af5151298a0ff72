#include "rigfuse/targets/checkerboard/scan_patches.h"

#include <algorithm>
#include <complex>

#include "rigfuse/base/statistics.h"
#include "rigfuse/geometry/rectangle_fit.h"
#include "rigfuse/targets/flat/flat_regions.h"

namespace rigfuse {
namespace {

/// Enough for a cluttered hall: what stays in place is told from the board only later, across the shots.
constexpr size_t kMostPatches = 150;

struct BoardPatch {
  Sighting sighting;
  /// Of the pattern in its intensities.
  double evidence = 0;
};

/// From 0 for a blank panel to about 1. A checkerboard is two waves along its diagonals, wherever its squares
/// begin.
double pattern_evidence(const std::vector<Ray>& rays, const Pose& sensor_from_patch, double square) {
  // Well within the black and the white returns, clear of glints.
  constexpr double kDarkQuantile = 0.2;
  constexpr double kLightQuantile = 0.8;
  std::vector<double> intensities;
  intensities.reserve(rays.size());
  for (const Ray& ray : rays) intensities.push_back(ray.intensity);
  const double middle = (quantile(intensities, kDarkQuantile) + quantile(intensities, kLightQuantile)) / 2;
  double strongest = 0;
  for (int degree = -8; degree <= 8; degree += 4) {
    const Pose patch_from_sensor = turned_about_z(sensor_from_patch, radians(degree)).inverse();
    std::array<std::complex<double>, 2> waves{};
    for (const Ray& ray : rays) {
      const Vector3 phase = patch_from_sensor * ray.point() * kPi / square;
      const double shade = ray.intensity > middle ? 1 : -1;
      waves[0] += shade * std::polar(1.0, phase.x() + phase.y());
      waves[1] += shade * std::polar(1.0, phase.x() - phase.y());
    }
    strongest = std::max(strongest, std::min(std::abs(waves[0]), std::abs(waves[1])));
  }
  const auto count = static_cast<double>(rays.size());
  constexpr double kWaveAmplitude = 0.3;  // 4 / pi^2 for sharp squares with no border.
  return std::clamp((strongest - std::sqrt(count)) / (kWaveAmplitude * count), 0.0, 1.0);
}

std::optional<BoardPatch> as_board_patch(const FlatRegion& region, const std::vector<Ray>& rays,
                                         const Checkerboard& board) {
  // Hands and a stand join the region, but the rectangle must hold about half of it.
  constexpr double kLeastInsideShare = 0.45;
  // The edge of the field of view may cut off half of the board.
  constexpr double kLeastAreaShare = 0.3;
  // As a share of the board's length. An outline of the wrong size may be short on either side.
  constexpr double kCenterSigma = 0.03;
  constexpr double kSigmaPerMisfit = 0.25;
  // In metres and radians. A plane is as good as the ranges are; an outline gives the spin only roughly.
  constexpr double kPlaneSigma = 0.01;
  constexpr double kTiltSigma = radians(2.5);
  constexpr double kSpinSigma = radians(8);
  // The sides of a board that is cut off say nothing of its spin.
  constexpr double kWholeSideShare = 0.85;
  // The relative misfit that halves the likelihood. An unknown border widens it.
  constexpr double kKnownSizeMisfit = 0.4;
  constexpr double kUnknownSizeMisfit = 0.6;
  // Without a stated size, a plate up to this many times as wide as its pattern is as likely as one with no
  // margin.
  constexpr double kUsualMargin = 1.6;

  const Rectangle rectangle = fit_filled_rectangle(region.places, region.spacing);
  const Vector2 least = board.least_size();
  const Vector2 size = rectangle.size.array() + 0.5 * region.spacing;
  const double share =
      static_cast<double>(rectangle.inside.size()) / static_cast<double>(region.places.size());
  if (share < kLeastInsideShare || size.prod() < kLeastAreaShare * least.prod() ||
      (size.array() > largest_size_of(board).array()).any())
    return {};

  Sighting patch{Sighting::Kind::patch, turned_about_z(region.sensor_from_plane, rectangle.angle)};
  patch.sensor_from_target.translation =
      region.sensor_from_plane * Vector3(rectangle.center.x(), rectangle.center.y(), 0);
  const double misfit = (size - least).norm();
  patch.sigma_within = kCenterSigma * least.x() + kSigmaPerMisfit * misfit + 0.5 * board.plate.offset.norm();
  patch.sigma_across = kPlaneSigma;
  patch.sigma_tilt = kTiltSigma;
  if ((size.array() > kWholeSideShare * least.array()).all()) patch.sigma_spin = kSpinSigma;

  std::vector<Ray> inside;
  for (const size_t i : rectangle.inside) inside.push_back(rays[region.rays[i]]);
  const double odd_size =
      board.plate.size ? misfit : (size - size.cwiseMax(least).cwiseMin(kUsualMargin * least)).norm();
  patch.likelihood =
      (0.5 + 0.5 * share) /
      (1 + squared(odd_size / (board.plate.size ? kKnownSizeMisfit : kUnknownSizeMisfit) / least.norm()));
  const double printed_share = std::min(1.0, board.pattern_size().prod() / size.prod());
  return BoardPatch{
      patch, std::min(1.0, pattern_evidence(inside, patch.sensor_from_target, board.square) / printed_share)};
}

}  // namespace

std::vector<Sighting> find_board_patches(const std::vector<Ray>& rays, const Checkerboard& board) {
  // As a share of the short side. Several seeds can grow into one board.
  constexpr double kSamePlace = 0.1;
  // A blank patch stays a candidate, as not every LiDAR resolves the print; it loses this share against one
  // that shows it.
  constexpr double kBlankLoss = 0.6;
  std::vector<BoardPatch> patches;
  double best_evidence = 0;
  for (const FlatRegion& region :
       find_flat_regions(rays, board.least_size().minCoeff(), largest_size_of(board))) {
    if (const std::optional<BoardPatch> patch = as_board_patch(region, rays, board))
      best_evidence = std::max(best_evidence, patches.emplace_back(*patch).evidence);
  }
  std::vector<Sighting> found;
  for (const BoardPatch& patch : patches)
    found.emplace_back(patch.sighting).likelihood *= 1 - kBlankLoss * (best_evidence - patch.evidence);
  std::ranges::stable_sort(found, std::greater(), &Sighting::likelihood);
  std::vector<Sighting> distinct;
  for (const Sighting& patch : found) {
    const bool is_repeat = std::ranges::any_of(distinct, [&](const Sighting& kept) {
      return (kept.sensor_from_target.translation - patch.sensor_from_target.translation).norm() <
             kSamePlace * board.least_size().y();
    });
    if (!is_repeat && distinct.size() < kMostPatches) distinct.push_back(patch);
  }
  return distinct;
}

}  // namespace rigfuse
