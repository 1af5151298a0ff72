#include "rigfuse/detect/planar_pose.h"

#include <Eigen/Cholesky>
#include <numeric>
#include <opencv2/calib3d.hpp>

namespace rigfuse {

PixelFit fit_pose_to_pixels(const Camera& camera, const std::vector<PointPixel>& matches,
                            Pose camera_from_points) {
  // A smaller relative gain is rounding.
  constexpr double kLeastGain = 1e-9;
  PixelFit best{camera_from_points, std::numeric_limits<double>::infinity()};
  for (int iteration = 0; iteration < 20; ++iteration) {
    Matrix6 hessian = Matrix6::Zero();
    Vector6 gradient = Vector6::Zero();
    double sum = 0;
    for (const PointPixel& match : matches) {
      const Vector3 turned = camera_from_points.rotation * match.point;
      const std::optional<Projection> seen =
          camera.project_with_jacobians(turned + camera_from_points.translation);
      if (!seen) return best;
      Eigen::Matrix<double, 2, 6> jacobian;
      jacobian << seen->by_point, -seen->by_point * cross_matrix(turned);
      const Vector2 residual = camera.pixel_difference(seen->pixel, match.pixel);
      hessian += jacobian.transpose() * jacobian;
      gradient += jacobian.transpose() * residual;
      sum += residual.squaredNorm();
    }
    const double rms = std::sqrt(sum / static_cast<double>(matches.size()));
    if (!(rms < best.rms_px * (1 - kLeastGain))) break;
    best = {camera_from_points, rms};
    camera_from_points = moved(camera_from_points, -hessian.ldlt().solve(gradient));
  }
  return best;
}

namespace {

/// A pinhole aimed at the target sees it whole, even where it lies behind a fisheye or a panorama.
std::vector<Pose> poses_through_pinhole(const std::vector<Vector3>& points,
                                        const std::vector<Vector3>& rays) {
  const Matrix3 camera_from_pinhole =
      frame_from_z(std::accumulate(rays.begin(), rays.end(), Vector3::Zero().eval()));
  std::vector<cv::Point3d> solid;
  std::vector<cv::Point2d> flat;
  for (size_t i = 0; i < rays.size(); ++i) {
    const Vector2 place = (camera_from_pinhole.transpose() * rays[i]).hnormalized();
    flat.emplace_back(place.x(), place.y());
    solid.emplace_back(points[i].x(), points[i].y(), points[i].z());
  }
  std::vector<cv::Mat> turns;
  std::vector<cv::Mat> shifts;
  if (points.size() == 3) {
    cv::solveP3P(solid, flat, cv::Matx33d::eye(), cv::noArray(), turns, shifts, cv::SOLVEPNP_AP3P);
  } else {
    cv::solvePnPGeneric(solid, flat, cv::Matx33d::eye(), cv::noArray(), turns, shifts, false,
                        cv::SOLVEPNP_IPPE);
  }
  std::vector<Pose> poses;
  for (size_t i = 0; i < turns.size(); ++i) {
    poses.push_back(Pose{camera_from_pinhole} *
                    Pose{exp_rotation(Vector3(turns[i].ptr<double>())), Vector3(shifts[i].ptr<double>())});
  }
  return poses;
}

/// A triangle's apex and the points of its base, which give no homography.
bool is_fan(const std::vector<Vector3>& points) {
  return std::all_of(points.begin() + 1, points.end(),
                     [&](const Vector3& point) { return point.y() == points.back().y(); }) &&
         points.front().y() != points.back().y();
}

}  // namespace

std::vector<Pose> poses_from_three(const std::array<Vector3, 3>& points, const std::array<Vector3, 3>& rays) {
  return poses_through_pinhole({points.begin(), points.end()}, {rays.begin(), rays.end()});
}

std::vector<Sighting> sight_planar_target(const Camera& camera, const std::vector<PointPixel>& matches) {
  // A plane's mirrored pose can fit nearly as well. A fan's points come from one warp, so their misfit says
  // less.
  constexpr double kRivalRms = 1.3;
  constexpr double kFanSlackPx = 0.5;
  // Nearer poses are the same minimum.
  constexpr double kLeastRivalTurn = radians(3);
  // Mostly room for a lens or a square that is a few percent off.
  constexpr double kLeastSigma = 0.005;
  constexpr double kSigmaPerMetre = 0.012;
  // The same room for the turn. A fan of stripes shows its tilt less well.
  constexpr double kTurnSigmaDeg = 2;
  constexpr double kFanTiltSigmaDeg = 5;
  // Only breaks a tie; the other sensors decide.
  constexpr double kRivalLikelihood = 0.9;

  std::vector<Vector3> points;
  std::vector<Vector3> rays;
  for (const PointPixel& match : matches) {
    if (const std::optional<Vector3> ray = camera.unproject(match.pixel)) {
      points.push_back(match.point);
      rays.push_back(*ray);
    }
  }
  if (points.size() < 4 || 2 * points.size() < matches.size()) return {};
  const bool fan = is_fan(points);
  std::vector<PixelFit> fits;
  for (const Pose& start :
       fan ? poses_from_three({points[0], points[1], points.back()}, {rays[0], rays[1], rays.back()})
           : poses_through_pinhole(points, rays)) {
    const PixelFit fit = fit_pose_to_pixels(camera, matches, start);
    if (std::isfinite(fit.rms_px)) fits.push_back(fit);
  }
  std::ranges::sort(fits, {}, &PixelFit::rms_px);

  std::vector<Sighting> sightings;
  for (const PixelFit& fit : fits) {
    const Pose& pose = fit.camera_from_points;
    const bool is_rival =
        fit.rms_px < kRivalRms * fits.front().rms_px + (fan ? kFanSlackPx : 0) &&
        angle_between(pose.rotation, fits.front().camera_from_points.rotation) > kLeastRivalTurn;
    if (!sightings.empty() && !is_rival) continue;
    const double sigma = kLeastSigma + kSigmaPerMetre * pose.translation.norm();
    sightings.push_back({Sighting::Kind::pattern, pose, sigma, sigma,
                         radians(fan ? kFanTiltSigmaDeg : kTurnSigmaDeg), radians(kTurnSigmaDeg),
                         sightings.empty() ? 1 : kRivalLikelihood});
  }
  return sightings;
}

}  // namespace rigfuse
