#include "rigfuse/calibrate/diagnosis/lens_check.h"

#include <fmt/format.h>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// Many lenses are tested, each on many terms, so chance reaches further than three sigmas.
constexpr double kLensSigmas = 4.5;
/// A lens that makes the corners this many times worse, and by this many pixels, is wrong whatever else
/// shows.
constexpr double kSpoilsCorners = 2;
constexpr double kLeastSpoilPx = 0.2;
/// Without scans, the corners must be this many times worse.
constexpr double kWorseCorners = 1.3;
/// Of `relative_change`: 15 mm over a metre of board, which is about a LiDAR's range noise.
constexpr double kChangeThatMatters = 0.015;
/// Not the median: a lens may be wrong only towards the rim.
constexpr double kWorseViews = 0.75;
/// Images that show less than this share of the stated distortion have had it taken out.
constexpr double kRectifiedShare = 0.25;

/// The RMS distance by which a lens's distortion moves these points.
double distortion_px(const Intrinsics& lens, const std::vector<PointPixel>& rays) {
  Intrinsics pinhole = lens;
  pinhole.model = CameraModel::opencv;
  pinhole.distortion.clear();
  const Camera bent(lens);
  const Camera straight(pinhole);
  double sum = 0;
  for (const PointPixel& ray : rays) {
    const std::optional<Projection> a = bent.project_with_jacobians(ray.point);
    const std::optional<Projection> b = straight.project_with_jacobians(ray.point);
    if (a && b) sum += (a->pixel - b->pixel).squaredNorm();
  }
  return std::sqrt(sum / static_cast<double>(rays.size()));
}

double relative_change(const Camera& camera, const std::vector<PointPixel>& rays) {
  Matrix3 correlation = Matrix3::Zero();
  Vector3 middle = Vector3::Zero();
  std::vector<std::pair<Vector3, Vector3>> pairs;
  for (const PointPixel& ray : rays) {
    if (const std::optional<Vector3> other = camera.unproject(ray.pixel)) {
      pairs.emplace_back(*other, ray.point.normalized());
      correlation += *other * pairs.back().second.transpose();
      middle += *other;
    }
  }
  if (pairs.empty()) return 1;
  const Matrix3 turn = nearest_rotation(correlation);
  double change = 0;
  double spread = 1e-12;
  for (const auto& [theirs, ours] : pairs) {
    change += (theirs - turn * ours).squaredNorm();
    spread += (theirs - middle.normalized()).squaredNorm();
  }
  return std::sqrt(change / spread);
}

bool differs_beyond_chance(const Block& block, const Gaussian& values) {
  Eigen::MatrixXd covariance = values.covariance;
  for (Eigen::Index i = 0; i < covariance.rows(); ++i) covariance(i, i) += block.fixed[i] ? 1 : 0;
  const Eigen::VectorXd difference = values.mean - block.prior_mean;
  return difference.dot(inverse_of(covariance) * difference) >
         chi_squared_limit(static_cast<double>(difference.size()), kLensSigmas);
}

}  // namespace

bool LensComparison::is_mismatch() const {
  const bool spoils_corners =
      given_rms_px > kSpoilsCorners * fitted_rms_px && given_rms_px > fitted_rms_px + kLeastSpoilPx;
  // From corners alone, a board that is slightly bent can pass for another focal length.
  const bool has_evidence = has_scans || given_rms_px > kWorseCorners * fitted_rms_px;
  return is_significant && ((has_evidence && relative_change > kChangeThatMatters) || spoils_corners);
}

std::string LensComparison::describe(std::string_view sensor) const {
  return fmt::format(
      "The intrinsics of '{}' do not fit the shots, which ask for fx {:.1f}, fy {:.1f} and a centre at "
      "({:.1f}, {:.1f}) "
      "instead of {:.1f}, {:.1f} and ({:.1f}, {:.1f}){}.{}",
      sensor, fitted.fx, fitted.fy, fitted.cx, fitted.cy, given.fx, given.fy, given.cx, given.cy,
      given_rms_px > 0
          ? fmt::format("; the corners then fit to {:.2f} px instead of {:.2f}", fitted_rms_px, given_rms_px)
          : "",
      looks_rectified
          ? " The images show almost no distortion, so they are likely rectified already: give the rectified "
            "camera matrix and 'distortion: []'."
          : "");
}

std::optional<LensComparison> compare_lens(const Problem& problem, const Rig& rig, size_t sensor,
                                           const LensBlock& lens, const Gaussian& values) {
  LensComparison comparison{lens.given, lens.current(problem.blocks)};
  const Camera given(lens.given);
  std::vector<PointPixel> rays;
  std::vector<double> given_rms;
  std::vector<double> fitted_rms;
  for (const Placement& placement : problem.placements) {
    for (const View& view : placement.views) {
      const auto* pixels = dynamic_cast<const CameraObservation*>(view.observation.get());
      if (view.sensor != sensor || pixels == nullptr) continue;
      comparison.has_scans =
          comparison.has_scans || std::ranges::any_of(placement.views, [&](const View& other) {
            return rig.sensors[other.sensor].type == SensorType::lidar ||
                   rig.sensors[other.sensor].type == SensorType::depth;
          });
      const Pose pose = problem.sensor_from_target(placement, view);
      const std::vector<PointPixel> matches = pixels->matches_at(pose, problem.blocks);
      for (const PointPixel& match : matches) rays.push_back({pose * match.point, match.pixel});
      // A ball's outline has no corners to fit by themselves.
      if (!placement.has_orientation) continue;
      fitted_rms.push_back(fit_pose_to_pixels(Camera(comparison.fitted), matches, pose).rms_px);
      given_rms.push_back(fit_pose_to_pixels(given, matches, pose).rms_px);
    }
  }
  if (rays.empty() || values.mean.size() == 0) return {};
  comparison.given_rms_px = quantile(given_rms, kWorseViews);
  comparison.fitted_rms_px = quantile(fitted_rms, kWorseViews);
  comparison.relative_change = relative_change(given, rays);
  comparison.is_significant = differs_beyond_chance(problem.blocks[lens.id], values);
  const double stated_bend = distortion_px(comparison.given, rays);
  comparison.looks_rectified =
      stated_bend > 1 && distortion_px(comparison.fitted, rays) < kRectifiedShare * stated_bend;
  return comparison;
}

}  // namespace rigfuse
