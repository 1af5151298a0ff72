#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <numbers>

namespace rigfuse {

using Vector2 = Eigen::Vector2d;
using Vector3 = Eigen::Vector3d;
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix3 = Eigen::Matrix3d;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

/// Eigen aligns a matrix whose size divides by 32 bytes according to the instruction set that it is compiled
/// for. Such members of public structs ask for this, so that their layout is the same under any flags.
constexpr size_t kMatrixAlignment = 32;
static_assert(alignof(Vector2) == 16,
              "rigfuse needs Eigen's 16-byte alignment: compile with -DEIGEN_MAX_ALIGN_BYTES=16 "
              "-DEIGEN_MAX_STATIC_ALIGN_BYTES=16");

constexpr double kPi = std::numbers::pi;
constexpr double radians(double angle_deg) { return angle_deg * kPi / 180; }
constexpr double degrees(double angle) { return angle * 180 / kPi; }

/// A rigid transform. Name it `a_from_b`: p_a = a_from_b * p_b.
struct Pose {
  Matrix3 rotation = Matrix3::Identity();
  Vector3 translation = Vector3::Zero();

  Vector3 operator*(const Vector3& point) const { return rotation * point + translation; }
  Pose operator*(const Pose& other) const;
  [[nodiscard]] Pose inverse() const;
  [[nodiscard]] Eigen::Matrix4d matrix() const;
  /// With w >= 0.
  [[nodiscard]] Eigen::Quaterniond quaternion() const;
};

Matrix3 cross_matrix(const Vector3& v);
Matrix3 exp_rotation(const Vector3& rotation_vector);
Vector3 log_rotation(const Matrix3& rotation);
/// J with Exp(w + d) = Exp(J d) Exp(w) for small d.
Matrix3 left_jacobian(const Vector3& rotation_vector);

/// R = Rz(yaw) Ry(pitch) Rx(roll), in radians.
Matrix3 rotation_from_rpy(const Vector3& rpy);
/// At a pitch of 90 degrees, where only their sum or difference counts, the roll is 0.
Vector3 rpy_from_rotation(const Matrix3& rotation);

/// The rotation nearest to `matrix` in the Frobenius norm.
Matrix3 nearest_rotation(const Matrix3& matrix);
/// A rotation whose z axis is `z` and whose x axis is as near to `x_hint` as that allows.
Matrix3 frame_from_z(const Vector3& z, const Vector3& x_hint = Vector3::UnitX());

double angle_between(const Vector3& a, const Vector3& b);
double angle_between(const Matrix3& a, const Matrix3& b);

/// `pose` changed by (dt, dr) along the axes of the frame it maps to: t + dt and Exp(dr) R.
Pose moved(const Pose& pose, const Vector6& change);
/// The change that moves `from` to `to`. Covariances of poses are covariances of this.
Vector6 pose_change(const Pose& from, const Pose& to);

/// `a_from_b` with frame b turned about its own z axis.
Pose turned_about_z(const Pose& a_from_b, double angle);

}  // namespace rigfuse
