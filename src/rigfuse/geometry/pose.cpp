#include "rigfuse/geometry/pose.h"

#include <Eigen/SVD>
#include <cmath>

namespace rigfuse {

Pose Pose::operator*(const Pose& other) const {
  return {rotation * other.rotation, *this * other.translation};
}

Pose Pose::inverse() const { return {rotation.transpose(), -(rotation.transpose() * translation)}; }

Eigen::Matrix4d Pose::matrix() const {
  Eigen::Matrix4d result = Eigen::Matrix4d::Identity();
  result.topLeftCorner<3, 3>() = rotation;
  result.topRightCorner<3, 1>() = translation;
  return result;
}

Eigen::Quaterniond Pose::quaternion() const {
  Eigen::Quaterniond result = Eigen::Quaterniond(rotation).normalized();
  if (result.w() < 0) result.coeffs() *= -1;
  return result;
}

Matrix3 cross_matrix(const Vector3& v) {
  return Matrix3{{0, -v.z(), v.y()}, {v.z(), 0, -v.x()}, {-v.y(), v.x(), 0}};
}

Matrix3 exp_rotation(const Vector3& rotation_vector) {
  const double angle = rotation_vector.norm();
  if (angle < 1e-12) return Matrix3::Identity() + cross_matrix(rotation_vector);
  return Eigen::AngleAxisd(angle, rotation_vector / angle).toRotationMatrix();
}

Vector3 log_rotation(const Matrix3& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

Matrix3 left_jacobian(const Vector3& rotation_vector) {
  // Below this, the closed form loses its digits to cancellation.
  constexpr double kSmallAngle = 1e-5;
  const double angle = rotation_vector.norm();
  const Matrix3 cross = cross_matrix(rotation_vector);
  if (angle < kSmallAngle) return Matrix3::Identity() + 0.5 * cross;
  return Matrix3::Identity() + (1 - std::cos(angle)) / (angle * angle) * cross +
         (angle - std::sin(angle)) / (angle * angle * angle) * cross * cross;
}

Matrix3 rotation_from_rpy(const Vector3& rpy) {
  return exp_rotation({0, 0, rpy.z()}) * exp_rotation({0, rpy.y(), 0}) * exp_rotation({rpy.x(), 0, 0});
}

Vector3 rpy_from_rotation(const Matrix3& rotation) {
  // Pointing straight up or down, roll and yaw are one turn.
  constexpr double kGimbalLock = 1e-8;
  const double level = std::hypot(rotation(0, 0), rotation(1, 0));
  const double pitch = std::atan2(-rotation(2, 0), level);
  if (level < kGimbalLock) return {0, pitch, std::atan2(-rotation(0, 1), rotation(1, 1))};
  return {std::atan2(rotation(2, 1), rotation(2, 2)), pitch, std::atan2(rotation(1, 0), rotation(0, 0))};
}

Matrix3 nearest_rotation(const Matrix3& matrix) {
  const Eigen::JacobiSVD<Matrix3> svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix3 u = svd.matrixU();
  if (u.determinant() * svd.matrixV().determinant() < 0) u.col(2) *= -1;
  return u * svd.matrixV().transpose();
}

Matrix3 frame_from_z(const Vector3& z, const Vector3& x_hint) {
  // A hint along z gives no direction.
  constexpr double kLeastSine = 1e-6;
  Matrix3 frame;
  frame.col(2) = z.normalized();
  const Vector3 x = x_hint - x_hint.dot(frame.col(2)) * frame.col(2);
  frame.col(0) = x.norm() > kLeastSine * x_hint.norm() ? x.normalized() : z.unitOrthogonal();
  frame.col(1) = frame.col(2).cross(frame.col(0));
  return frame;
}

double angle_between(const Vector3& a, const Vector3& b) { return std::atan2(a.cross(b).norm(), a.dot(b)); }

double angle_between(const Matrix3& a, const Matrix3& b) { return log_rotation(a * b.transpose()).norm(); }

Pose moved(const Pose& pose, const Vector6& change) {
  return {exp_rotation(change.tail<3>()) * pose.rotation, pose.translation + change.head<3>()};
}

Vector6 pose_change(const Pose& from, const Pose& to) {
  Vector6 change;
  change << to.translation - from.translation, log_rotation(to.rotation * from.rotation.transpose());
  return change;
}

Pose turned_about_z(const Pose& a_from_b, double angle) {
  return {a_from_b.rotation * exp_rotation({0, 0, angle}), a_from_b.translation};
}

}  // namespace rigfuse
