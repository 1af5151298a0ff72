#pragma once

#include <array>
#include <optional>

#include "rigfuse/geometry/pose.h"
#include "rigfuse/sensor/intrinsics.h"

namespace rigfuse {

/// A pixel with its derivatives.
struct Projection {
  Vector2 pixel = Vector2::Zero();
  Eigen::Matrix<double, 2, 3> by_point = Eigen::Matrix<double, 2, 3>::Zero();
  /// In the order of Intrinsics::parameters; columns beyond those are for coefficients that the lens leaves
  /// at 0.
  alignas(kMatrixAlignment) Eigen::Matrix<double, 2, 18> by_parameter = Eigen::Matrix<double, 2, 18>::Zero();
};

/// Maps between points in a camera's optical frame and its pixels.
class Camera {
 public:
  explicit Camera(Intrinsics intrinsics);

  [[nodiscard]] const Intrinsics& intrinsics() const { return intrinsics_; }
  /// All 14 coefficients, with 0 for those that the lens does not list.
  [[nodiscard]] const std::array<double, 14>& coefficients() const { return coefficients_; }
  /// The homography of a tilted sensor, applied after distortion.
  [[nodiscard]] const Matrix3& tilt() const { return tilt_; }

  /// The angle off axis up to which the model holds. Beyond it the polynomial folds points back into the
  /// image.
  [[nodiscard]] double max_angle() const { return max_angle_; }

  /// Empty beyond `max_angle`. The pixel may lie outside the image.
  [[nodiscard]] std::optional<Vector2> project(const Vector3& point) const;
  /// Ignores `max_angle`, which moves while a lens is being fitted. Empty where the formula has no value.
  [[nodiscard]] std::optional<Projection> project_with_jacobians(const Vector3& point) const;
  /// The unit ray of a pixel; empty where no ray within `max_angle` maps to it.
  [[nodiscard]] std::optional<Vector3> unproject(const Vector2& pixel) const;

  /// -0.5 <= u < width - 0.5, and likewise v.
  [[nodiscard]] bool in_view(const Vector2& pixel) const;
  /// a - b, the short way round in a panorama.
  [[nodiscard]] Vector2 pixel_difference(const Vector2& a, const Vector2& b) const;
  /// At the centre of the image.
  [[nodiscard]] double pixels_per_radian() const;

 private:
  /// The distance from the image centre, in focal lengths, that the radial terms give a ray `angle` off axis.
  [[nodiscard]] double radius_at(double angle) const;
  [[nodiscard]] double find_max_angle() const;

  Intrinsics intrinsics_;
  std::array<double, 14> coefficients_{};
  Matrix3 tilt_;
  std::array<Matrix3, 2> tilt_by_angle_;
  double max_angle_ = kPi;
};

}  // namespace rigfuse
