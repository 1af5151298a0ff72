#pragma once

#include <functional>
#include <vector>

#include "rigfuse/detect/target_returns.h"
#include "rigfuse/rig/target.h"

namespace rigfuse {

/// The share of a target's width that is surely on it, when its pose is still rough.
constexpr double kSureShare = 0.9;

struct PlateSearch {
  /// Half the sides of what is surely plate, and of all that may be.
  Vector2 sure_half;
  Vector2 widest_half;
  std::vector<MarkerBoard::Hole> holes;
  /// Set for a print on paper, which may be of any shape around it and may hang on a wall, so that it has no
  /// outline to use.
  std::function<bool(const Vector2& place)> is_on_print;

  [[nodiscard]] bool is_near_hole(const Vector2& place) const;
  [[nodiscard]] bool is_surely_plate(const Vector2& place) const;
};

/// The rays that pass within `half` of the expected pose; thinned where an accumulated cloud has far too
/// many.
std::vector<Ray> rays_around(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                             const Vector2& half);

/// The returns from a plate that is expected within some centimetres and degrees of `sensor_from_target`.
TargetLookup look_up_plate(const std::vector<Ray>& rays, const Pose& sensor_from_target,
                           const PlateSearch& search);

}  // namespace rigfuse
