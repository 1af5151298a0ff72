#pragma once

#include <algorithm>
#include <opencv2/core.hpp>

#include "rigfuse/geometry/pose.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// Shares the pixels of `image`, which must outlive it. Write only to a blank image: others may be views.
cv::Mat as_mat(const Image& image);

/// One channel, at the depth of `image`; may share its pixels.
cv::Mat grey_mat(const Image& image);

/// As 8-bit RGB, at most `width` pixels wide.
Image shrunk(Image image, int width);

inline bool is_inside(const cv::Mat& image, const Vector2& place, double margin = 0) {
  return place.x() >= margin && place.y() >= margin && place.x() < image.cols - 1 - margin &&
         place.y() < image.rows - 1 - margin;
}

/// Bilinear, with the border repeated.
template <typename Pixel>
Pixel interpolate(const cv::Mat_<Pixel>& image, const Vector2& place) {
  const double x = std::clamp(place.x(), 0.0, image.cols - 1.001);
  const double y = std::clamp(place.y(), 0.0, image.rows - 1.001);
  const int column = static_cast<int>(x);
  const int row = static_cast<int>(y);
  const auto right = static_cast<float>(x - column);
  const auto down = static_cast<float>(y - row);
  const Pixel* top = image[row] + column;
  const Pixel* bottom = image[row + 1] + column;
  return (top[0] * (1 - right) + top[1] * right) * (1 - down) +
         (bottom[0] * (1 - right) + bottom[1] * right) * down;
}

}  // namespace rigfuse
