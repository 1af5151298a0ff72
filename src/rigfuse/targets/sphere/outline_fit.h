#pragma once

#include <opencv2/core.hpp>

#include "rigfuse/targets/sphere/image_ball.h"

namespace rigfuse {

/// Fits cones to the edges of one image.
class OutlineFitter {
 public:
  /// `image` is 8-bit RGB. It and the camera must outlive this.
  OutlineFitter(const cv::Mat& image, const Camera& camera);

  /// From a start that is within a tenth of the radius. The likelihood is how much of the outline stands out.
  [[nodiscard]] BallOutline roughly(BallOutline outline) const;
  /// To a fraction of a pixel, with the pixels of the outline.
  [[nodiscard]] BallOutline finely(BallOutline outline) const;

  /// The median over the ball's face.
  [[nodiscard]] Vector3 color_of(const BallOutline& outline) const;
  [[nodiscard]] const cv::Mat& level(size_t index) const {
    return pyramid_[std::min(index, pyramid_.size() - 1)];
  }

 private:
  struct RimPoint;
  [[nodiscard]] Vector3 color_at(size_t level, Vector2 pixel) const;
  [[nodiscard]] size_t level_for(const BallOutline& outline, double most_radius_px) const;
  /// The strongest edge on each of `count` spokes, within `reach` radii of the outline, but at least
  /// `least_px`.
  [[nodiscard]] std::vector<RimPoint> rim_points(const BallOutline& outline, size_t level, int count,
                                                 double reach, double least_px) const;
  /// Moves the outline to the points that agree within `tolerance` radii, and returns those.
  static std::vector<RimPoint> fit_rim(const std::vector<RimPoint>& points, double tolerance,
                                       BallOutline& outline);

  const Camera& camera_;
  std::vector<cv::Mat> pyramid_;
};

}  // namespace rigfuse
