#include "rigfuse/sensor/camera.h"

#include <algorithm>
#include <cmath>

namespace rigfuse {
namespace {

using Coefficients = std::array<double, 14>;

/// OpenCV's model of a tilted sensor, multiplied out.
Matrix3 tilt_homography(double tau_x, double tau_y) {
  const double sin_x = std::sin(tau_x);
  const double cos_x = std::cos(tau_x);
  const double sin_y = std::sin(tau_y);
  const double cos_y = std::cos(tau_y);
  return Matrix3{{cos_x, 0, 0}, {-sin_x * sin_y, cos_y, 0}, {sin_y, -cos_y * sin_x, cos_y * cos_x}};
}

std::array<Matrix3, 2> tilt_derivatives(double tau_x, double tau_y) {
  const double sin_x = std::sin(tau_x);
  const double cos_x = std::cos(tau_x);
  const double sin_y = std::sin(tau_y);
  const double cos_y = std::cos(tau_y);
  return {Matrix3{{-sin_x, 0, 0}, {-cos_x * sin_y, 0, 0}, {0, -cos_y * cos_x, -cos_y * sin_x}},
          Matrix3{{0, 0, 0}, {-sin_x * cos_y, -sin_y, 0}, {cos_y, sin_y * sin_x, -sin_y * cos_x}}};
}

Eigen::Matrix<double, 2, 3> perspective_jacobian(const Vector3& point) {
  const double inverse = 1 / point.z();
  return Eigen::Matrix<double, 2, 3>{{inverse, 0, -point.x() * inverse * inverse},
                                     {0, inverse, -point.y() * inverse * inverse}};
}

double radial_numerator(const Coefficients& k, double r2) {
  return 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]));
}
double radial_denominator(const Coefficients& k, double r2) {
  return 1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]));
}

double fisheye_radius(const Coefficients& k, double angle) {
  const double a2 = angle * angle;
  return angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))));
}

/// These two give the place in focal lengths from the centre, before the camera matrix.
std::optional<Projection> distort_opencv(const Coefficients& k, const Matrix3& tilt,
                                         const std::array<Matrix3, 2>& tilt_by_angle, const Vector3& point) {
  if (!(point.z() > 0)) return {};
  const Vector2 flat = point.hnormalized();
  const double x = flat.x();
  const double y = flat.y();
  const double r2 = flat.squaredNorm();
  const double below = 1 / radial_denominator(k, r2);
  const double radial = radial_numerator(k, r2) * below;
  const double radial_by_r2 =
      (k[0] + r2 * (2 * k[1] + 3 * r2 * k[4]) - radial * (k[5] + r2 * (2 * k[6] + 3 * r2 * k[7]))) * below;

  Projection result;
  auto by_k = result.by_parameter.rightCols<14>();
  const Vector3 powers(r2, r2 * r2, r2 * r2 * r2);
  by_k.leftCols<2>() = flat * below * powers.head<2>().transpose();
  by_k.col(2) << 2 * x * y, r2 + 2 * y * y;
  by_k.col(3) << r2 + 2 * x * x, 2 * x * y;
  by_k.col(4) = flat * below * powers.z();
  by_k.middleCols<3>(5) = -flat * radial * below * powers.transpose();
  by_k.block<1, 2>(0, 8) = by_k.block<1, 2>(1, 10) = powers.head<2>().transpose();

  const Vector2 prism(r2 * (k[8] + r2 * k[9]), r2 * (k[10] + r2 * k[11]));
  const Vector2 distorted = flat * radial + k[2] * by_k.col(2) + k[3] * by_k.col(3) + prism;
  const Vector2 by_r2 = flat * radial_by_r2 + Vector2(k[8] + 2 * r2 * k[9], k[10] + 2 * r2 * k[11]);
  const double mixed = 2 * (k[2] * x + k[3] * y);
  const Eigen::Matrix2d by_flat = Eigen::Matrix2d{{radial + 2 * k[2] * y + 6 * k[3] * x, mixed},
                                                  {mixed, radial + 6 * k[2] * y + 2 * k[3] * x}} +
                                  2 * by_r2 * flat.transpose();

  const Vector3 upright(distorted.x(), distorted.y(), 1);
  const Vector3 tilted = tilt * upright;
  if (!(tilted.z() > 0)) return {};
  const Eigen::Matrix<double, 2, 3> by_tilted = perspective_jacobian(tilted);
  const Eigen::Matrix2d by_distorted = by_tilted * tilt.leftCols<2>();
  by_k = (by_distorted * by_k).eval();
  by_k.col(12) = by_tilted * (tilt_by_angle[0] * upright);
  by_k.col(13) = by_tilted * (tilt_by_angle[1] * upright);
  result.pixel = tilted.hnormalized();
  result.by_point = by_distorted * by_flat * perspective_jacobian(point);
  return result;
}

std::optional<Projection> distort_fisheye(const Coefficients& k, const Vector3& point) {
  Projection result;
  const double side = point.head<2>().norm();
  if (side <= 1e-9 * std::abs(point.z())) {
    if (!(point.z() > 0)) return {};
    result.pixel = point.hnormalized();
    result.by_point = perspective_jacobian(point);
    return result;
  }
  const Vector2 outward = point.head<2>() / side;
  const double angle = std::atan2(side, point.z());
  const double a2 = angle * angle;
  const double radius = fisheye_radius(k, angle);
  const double slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])));
  const Vector3 angle_by_point =
      Vector3(outward.x() * point.z(), outward.y() * point.z(), -side) / point.squaredNorm();
  result.pixel = radius * outward;
  result.by_point = slope * outward * angle_by_point.transpose();
  result.by_point.leftCols<2>() +=
      radius / side * (Eigen::Matrix2d::Identity() - outward * outward.transpose());
  double power = angle;
  for (int i = 0; i < 4; ++i) result.by_parameter.col(4 + i) = outward * (power *= a2);
  return result;
}

std::optional<Projection> project_panorama(const Intrinsics& lens, const Vector3& point) {
  if (!(point.squaredNorm() > 0)) return {};
  const double level = std::max(std::hypot(point.x(), point.z()), 1e-12 * std::abs(point.y()));
  const double u_scale = lens.width / (2 * kPi);
  const double v_scale = lens.height / kPi;
  Projection result;
  result.pixel << u_scale * (std::atan2(point.x(), point.z()) + kPi) - 0.5,
      v_scale * (std::atan2(point.y(), level) + kPi / 2) - 0.5;
  if (result.pixel.x() >= lens.width - 0.5) result.pixel.x() -= lens.width;
  result.by_point.row(0) = u_scale / (level * level) * Vector3(point.z(), 0, -point.x());
  result.by_point.row(1) = v_scale / (point.squaredNorm() * level) *
                           Vector3(-point.x() * point.y(), level * level, -point.z() * point.y());
  return result;
}

}  // namespace

Camera::Camera(Intrinsics intrinsics) : intrinsics_(std::move(intrinsics)) {
  std::copy_n(intrinsics_.distortion.begin(), std::min(intrinsics_.distortion.size(), coefficients_.size()),
              coefficients_.begin());
  tilt_ = tilt_homography(coefficients_[12], coefficients_[13]);
  tilt_by_angle_ = tilt_derivatives(coefficients_[12], coefficients_[13]);
  if (intrinsics_.model != CameraModel::equirectangular) max_angle_ = find_max_angle();
}

double Camera::radius_at(double angle) const {
  if (intrinsics_.model == CameraModel::fisheye) return fisheye_radius(coefficients_, angle);
  const double r = std::tan(angle);
  return r * radial_numerator(coefficients_, r * r) / radial_denominator(coefficients_, r * r);
}

double Camera::find_max_angle() const {
  const Intrinsics& lens = intrinsics_;
  const double image_corner = std::hypot(std::max(lens.cx + 1, lens.width - lens.cx) / lens.fx,
                                         std::max(lens.cy + 1, lens.height - lens.cy) / lens.fy);
  const double limit = radians(lens.model == CameraModel::fisheye ? 179.5 : 89.5);
  constexpr double kStep = radians(0.2);
  // A fitted rational model often has a pole and a zero that all but cancel. That blip is not the fold: the
  // model holds for as long as the radius goes on growing after it.
  constexpr int kBlipSteps = 5;
  double valid = kStep;
  double radius = 0;
  for (int step = 1, stalled = 0; step * kStep <= limit && stalled <= kBlipSteps; ++step) {
    const double next = radius_at(step * kStep);
    const bool is_spike = next > 1.2 * radius + 0.05 && radius_at((step + 1) * kStep) < next;
    if (next > radius && !is_spike) {
      valid = step * kStep;
      radius = next;
      stalled = 0;
    } else {
      ++stalled;
    }
    // Far outside the image the tangential terms fold too, so stop well before they matter.
    if (radius > 2 * image_corner) break;
  }
  return valid;
}

std::optional<Projection> Camera::project_with_jacobians(const Vector3& point) const {
  if (!point.allFinite()) return {};
  if (intrinsics_.model == CameraModel::equirectangular) return project_panorama(intrinsics_, point);
  std::optional<Projection> result = intrinsics_.model == CameraModel::fisheye
                                         ? distort_fisheye(coefficients_, point)
                                         : distort_opencv(coefficients_, tilt_, tilt_by_angle_, point);
  if (!result || !result->pixel.allFinite()) return {};
  const Eigen::DiagonalMatrix<double, 2> focal(intrinsics_.fx, intrinsics_.fy);
  result->by_point = focal * result->by_point;
  result->by_parameter = focal * result->by_parameter;
  result->by_parameter.leftCols<2>().diagonal() = result->pixel;
  result->by_parameter.middleCols<2>(2).setIdentity();
  result->pixel = focal * result->pixel + Vector2(intrinsics_.cx, intrinsics_.cy);
  return result;
}

std::optional<Vector2> Camera::project(const Vector3& point) const {
  if (max_angle_ < kPi && !(point.z() >= std::cos(max_angle_) * point.norm())) return {};
  const std::optional<Projection> result = project_with_jacobians(point);
  if (!result) return {};
  return result->pixel;
}

std::optional<Vector3> Camera::unproject(const Vector2& pixel) const {
  const Intrinsics& lens = intrinsics_;
  if (lens.model == CameraModel::equirectangular) {
    const double longitude = 2 * kPi * (pixel.x() + 0.5) / lens.width - kPi;
    const double latitude = kPi * (pixel.y() + 0.5) / lens.height - kPi / 2;
    if (!(std::abs(latitude) <= kPi / 2)) return {};
    return Vector3(std::cos(latitude) * std::sin(longitude), std::sin(latitude),
                   std::cos(latitude) * std::cos(longitude));
  }
  // Bisection on the radial terms cannot leave the valid branch; Newton's method then adds the rest.
  const Vector2 flat((pixel.x() - lens.cx) / lens.fx, (pixel.y() - lens.cy) / lens.fy);
  double angle = max_angle_ / 2;
  for (int halving = 2; halving < 10; ++halving) {
    angle += std::ldexp(radius_at(angle) < flat.norm() ? max_angle_ : -max_angle_, -halving);
  }
  const Vector2 side = flat.normalized() * std::sin(angle);
  Vector3 ray = Vector3(side.x(), side.y(), std::cos(angle)).normalized();
  for (int iteration = 0; iteration < 30; ++iteration) {
    const std::optional<Projection> at = project_with_jacobians(ray);
    if (!at) return {};
    const Vector2 miss = pixel - at->pixel;
    if (miss.norm() < 1e-8) return ray.z() >= std::cos(max_angle_) ? std::optional(ray) : std::nullopt;
    const Vector3 step =
        at->by_point.transpose() * ((at->by_point * at->by_point.transpose()).inverse() * miss);
    ray = (ray + step * std::min(1.0, 0.1 / step.norm())).normalized();
  }
  return {};
}

bool Camera::in_view(const Vector2& pixel) const {
  return pixel.x() >= -0.5 && pixel.x() < intrinsics_.width - 0.5 && pixel.y() >= -0.5 &&
         pixel.y() < intrinsics_.height - 0.5;
}

Vector2 Camera::pixel_difference(const Vector2& a, const Vector2& b) const {
  Vector2 difference = a - b;
  if (intrinsics_.model == CameraModel::equirectangular) {
    difference.x() = std::remainder(difference.x(), intrinsics_.width);
  }
  return difference;
}

double Camera::pixels_per_radian() const {
  if (intrinsics_.model == CameraModel::equirectangular) return intrinsics_.width / (2 * kPi);
  return (intrinsics_.fx + intrinsics_.fy) / 2;
}

}  // namespace rigfuse
