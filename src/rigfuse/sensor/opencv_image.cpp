#include "rigfuse/sensor/opencv_image.h"

#include <opencv2/imgproc.hpp>

namespace rigfuse {

cv::Mat as_mat(const Image& image) {
  return {image.height, image.width, CV_MAKETYPE(image.bits == 8 ? CV_8U : CV_16U, image.channels),
          const_cast<uint8_t*>(image.bytes.data())};
}

cv::Mat grey_mat(const Image& image) {
  if (image.channels == 1) return as_mat(image);
  cv::Mat grey;
  cv::cvtColor(as_mat(image), grey, cv::COLOR_RGB2GRAY);
  return grey;
}

Image shrunk(Image image, int width) {
  // OpenCV averages whole blocks far faster than it does fractions of pixels.
  const int factor = std::min((image.width + width - 1) / width, image.height);
  if (factor <= 1) return to_rgb8(std::move(image));
  Image small = Image::blank(image.width / factor, image.height / factor, image.channels, image.bits);
  small.used_bits = image.used_bits;
  const cv::Mat target = as_mat(small);
  cv::resize(as_mat(image)(cv::Rect(0, 0, small.width * factor, small.height * factor)), target,
             target.size(), 0, 0, cv::INTER_AREA);
  return to_rgb8(std::move(small));
}

}  // namespace rigfuse
