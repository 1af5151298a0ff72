#pragma once

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The axes of an ellipsoid, thinnest first. Fitted to points, axis 0 is their plane's normal and axis 2
/// their line.
struct PrincipalAxes {
  Vector3 center = Vector3::Zero();
  /// One axis per column.
  Matrix3 axes = Matrix3::Identity();
  /// The standard deviation along each axis.
  Vector3 sigmas = Vector3::Zero();
};

PrincipalAxes principal_axes(const Matrix3& covariance);

/// Running sums from which planes and lines are fitted.
class PointMoments {
 public:
  void add(const Vector3& point) {
    sum_ += point;
    products_.noalias() += point * point.transpose();
    ++count_;
  }

  [[nodiscard]] int count() const { return count_; }
  /// Needs at least one point.
  [[nodiscard]] PrincipalAxes fit() const;

 private:
  Vector3 sum_ = Vector3::Zero();
  Matrix3 products_ = Matrix3::Zero();
  int count_ = 0;
};

}  // namespace rigfuse
