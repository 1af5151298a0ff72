#pragma once

#include <memory>

#include "rigfuse/targets/flat/artwork.h"

namespace rigfuse {

/// A target's print as a beam of some width sees it: -1 on black and 1 on white. Cheap to copy.
class BlurredPrint {
 public:
  explicit BlurredPrint(const Target& target);

  /// -1 if a checkerboard's first square is dark.
  double first_shade = -1;
  double grey = 0;
  /// The half width of an edge, along x and y.
  Vector2 blur;

  /// The width of a square, a stripe, or two cells of a marker.
  [[nodiscard]] double feature() const { return feature_; }
  [[nodiscard]] bool has_grey() const { return std::holds_alternative<CodedTriangle>(*target_); }
  /// Beyond the print there may be a border, the plate's end or a hand.
  [[nodiscard]] bool is_sure(const Vector2& place) const;
  [[nodiscard]] double shade(const Vector2& place, Vector2* gradient = nullptr) const;

 private:
  /// A checkerboard has so many squares that a formula is far quicker than its artwork.
  [[nodiscard]] Vector3 checker_shade(const Checkerboard& board, const Vector2& place) const;

  std::shared_ptr<const Target> target_;
  std::shared_ptr<const Artwork> artwork_;
  double feature_ = 0;
};

}  // namespace rigfuse
