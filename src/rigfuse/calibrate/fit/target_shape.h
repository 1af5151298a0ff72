#pragma once

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// A flat target as a block of the problem has it: its scale, and then, as far as the block goes, its bend
/// and its aspect.
class TargetShape {
 public:
  static constexpr Eigen::Index kScale = 0;
  /// Three entries, which multiply x^2, y^2 and x y to give z.
  static constexpr Eigen::Index kBend = 1;
  /// The share by which it is stretched more along y than along x.
  static constexpr Eigen::Index kAspect = 4;
  static constexpr Eigen::Index kSize = 5;

  explicit TargetShape(const Eigen::VectorXd& block)
      : scale(block[kScale]),
        bend(block.size() > kBend ? Vector3(block.segment<3>(kBend)) : Vector3::Zero()),
        stretch_(block.size() > kAspect ? Vector2(1 - block[kAspect] / 2, 1 + block[kAspect] / 2)
                                        : Vector2::Ones()) {}

  static Vector3 bend_terms(const Vector2& place) {
    return {place.x() * place.x(), place.y() * place.y(), place.x() * place.y()};
  }

  /// Where a point of the drawing is on the real target.
  [[nodiscard]] Vector3 shaped(const Vector3& point) const {
    return scale * by_scale(point) + Vector3(0, 0, bend.dot(bend_terms(point.head<2>())));
  }
  /// Its derivatives.
  [[nodiscard]] Vector3 by_scale(const Vector3& point) const {
    return {stretch_.x() * point.x(), stretch_.y() * point.y(), point.z()};
  }
  [[nodiscard]] Vector3 by_aspect(const Vector3& point) const {
    return {-scale * point.x() / 2, scale * point.y() / 2, 0};
  }

  /// Along x and y.
  [[nodiscard]] Vector2 scales() const { return scale * stretch_; }
  /// The place in the drawing of one on the real target.
  [[nodiscard]] Vector2 drawn(const Vector3& point) const { return point.head<2>().cwiseQuotient(scales()); }

  double scale;
  Vector3 bend;

 private:
  Vector2 stretch_;
};

}  // namespace rigfuse
