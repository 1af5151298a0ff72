#pragma once

#include <opencv2/core.hpp>

#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/targets/flat/artwork.h"

namespace rigfuse {

/// Where a flat print lies before a camera.
struct PrintView {
  /// Takes (x, y, 1) on the print to a ray.
  Matrix3 ray_from_place;
  /// The share of the print's edges that the image shows there.
  double support = 0;

  /// Empty unless the lens reaches all the places.
  [[nodiscard]] std::vector<PointPixel> matches(const Camera& camera,
                                                const std::vector<Vector2>& places) const;
};

Matrix3 rays_through(const std::array<Vector2, 4>& places, const std::array<Vector3, 4>& rays);

/// Between the pixels of an image of one channel.
double grey_at(const cv::Mat& grey, const Vector2& pixel);

/// Moves the print until all its edges lie on the image's. Blur and gamma make black look larger or smaller;
/// that is fitted too, so it does not move the corners. `feature` is the width of a cell or a stripe.
PrintView align_print(const cv::Mat& grey, const Camera& camera, const Artwork& artwork, double feature,
                      Matrix3 ray_from_place);

}  // namespace rigfuse
