#pragma once

#include <memory>

#include "rigfuse/detect/sighting.h"
#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// The rays that touch a ball form a cone, whatever the lens.
struct BallOutline {
  Vector3 axis = Vector3::UnitZ();
  double half_angle = 0;
  /// On the outline, where it shows.
  std::vector<Vector2> pixels;
  double likelihood = 1;

  /// The ray at `bearing` around the axis, on a cone `widening` times as wide.
  [[nodiscard]] Vector3 ray(double bearing, double widening = 1) const;
  [[nodiscard]] Sighting sighting(double radius) const;
};

/// Finds balls in the images of one camera. Safe to use from several threads.
class BallFinder {
 public:
  /// `color` is empty, a name such as "red", or "#rrggbb". Throws if it is none of these.
  BallFinder(const Intrinsics& lens, const std::string& color);

  /// Likeliest first.
  [[nodiscard]] std::vector<BallOutline> find(Image image) const;

 private:
  struct Face;
  Camera camera_;
  std::optional<Vector3> color_;
  std::vector<std::shared_ptr<const Face>> faces_;
};

}  // namespace rigfuse
