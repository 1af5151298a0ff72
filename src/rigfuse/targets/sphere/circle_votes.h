#pragma once

#include <opencv2/core.hpp>
#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

struct VotedCircle {
  Vector2 center;
  double radius = 0;
  /// The share of its rim that voted for it.
  double share = 0;
};

/// Circles of 8 pixels' radius and more in an 8-bit RGB image, from edges of brightness or colour that face
/// their centres.
std::vector<VotedCircle> vote_for_circles(const cv::Mat& image);

}  // namespace rigfuse
