#pragma once

#include <functional>

#include "rigfuse/sensor/camera.h"

namespace rigfuse {

/// A value at the centre of each cell of a grid over the image; NaN where the lens has no ray.
using ImageMap = Eigen::ArrayXXd;

struct LensDifference {
  /// The turn of the camera that the two lenses imply, which a new pose would take up.
  Vector3 rotation = Vector3::Zero();
  /// What is left of the difference, in pixels.
  ImageMap map;
  double rms_px = 0;
  double largest_px = 0;
};

/// How differently two lenses of one size project. The turn and the two figures are over `pixels`, or if
/// there are none, over the whole image.
LensDifference compare_lenses(const Intrinsics& first, const Intrinsics& second,
                              std::vector<Vector2> pixels = {});

/// The sigma in pixels with which a direction is projected, once the turn that the errors imply over `pixels`
/// is taken out. `covariance` is of the lens's parameters.
ImageMap projection_sigma(const Intrinsics& lens, const Eigen::MatrixXd& covariance,
                          const std::vector<Vector2>& pixels);

}  // namespace rigfuse
