#include "rigfuse/sensor/camera.h"

#include <algorithm>
#include <cmath>

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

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

}  // namespace

Camera::Camera(Intrinsics intrinsics) : intrinsics_(std::move(intrinsics)) {
  std::copy_n(intrinsics_.distortion.begin(), std::min(intrinsics_.distortion.size(), coefficients_.size()),
              coefficients_.begin());
  tilt_ = tilt_homography(coefficients_[12], coefficients_[13]);
  tilt_by_angle_ = tilt_derivatives(coefficients_[12], coefficients_[13]);
  if (lens_kind(intrinsics_).radius_at != nullptr) max_angle_ = find_max_angle();
}

double Camera::radius_at(double angle) const {
  return lens_kind(intrinsics_).radius_at(coefficients_, angle);
}

double Camera::find_max_angle() const {
  const Intrinsics& lens = intrinsics_;
  const double image_corner = std::hypot(std::max(lens.cx + 1, lens.width - lens.cx) / lens.fx,
                                         std::max(lens.cy + 1, lens.height - lens.cy) / lens.fy);
  const double limit = lens_kind(lens).widest_angle;
  // The fold is found to this much, on the safe side.
  constexpr double kStep = radians(0.2);
  // A fitted rational model often has a pole and a zero that all but cancel. That blip is not the fold: the
  // model holds for as long as the radius goes on growing after it.
  constexpr int kBlipSteps = 5;
  // A radius that jumps by more than this share and margin in one step, and then falls, is at such a pole.
  constexpr double kSpikeFactor = 1.2;
  constexpr double kSpikeMargin = 0.05;
  double valid = kStep;
  double radius = 0;
  for (int step = 1, stalled = 0; step * kStep <= limit && stalled <= kBlipSteps; ++step) {
    const double next = radius_at(step * kStep);
    const bool is_spike = next > kSpikeFactor * radius + kSpikeMargin && radius_at((step + 1) * kStep) < next;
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
  const LensKind& kind = lens_kind(intrinsics_);
  std::optional<Projection> result = kind.project({intrinsics_, coefficients_, tilt_, tilt_by_angle_}, point);
  if (!kind.has_parameters) return result;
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
  if (const auto closed_form = lens_kind(lens).unproject) return closed_form(lens, pixel);
  // Far below what any detector resolves, and above the rounding of a pixel's coordinates.
  constexpr double kConvergedPx = 1e-8;
  // In radians. A longer step could cross the fold.
  constexpr double kLongestStep = 0.1;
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
    if (miss.norm() < kConvergedPx)
      return ray.z() >= std::cos(max_angle_) ? std::optional(ray) : std::nullopt;
    const Vector3 step =
        at->by_point.transpose() * ((at->by_point * at->by_point.transpose()).inverse() * miss);
    ray = (ray + step * std::min(1.0, kLongestStep / step.norm())).normalized();
  }
  return {};
}

bool Camera::in_view(const Vector2& pixel) const {
  return pixel.x() >= -0.5 && pixel.x() < intrinsics_.width - 0.5 && pixel.y() >= -0.5 &&
         pixel.y() < intrinsics_.height - 0.5;
}

Vector2 Camera::pixel_difference(const Vector2& a, const Vector2& b) const {
  Vector2 difference = a - b;
  if (lens_kind(intrinsics_).wraps_around) {
    difference.x() = std::remainder(difference.x(), intrinsics_.width);
  }
  return difference;
}

double Camera::pixels_per_radian() const { return lens_kind(intrinsics_).pixels_per_radian(intrinsics_); }

}  // namespace rigfuse
