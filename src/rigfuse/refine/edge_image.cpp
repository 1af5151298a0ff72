#include "rigfuse/refine/edge_image.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

/// Finer cells than this show nothing that a scan could match, and cost time.
constexpr double kFinestCell = radians(0.06);
/// In cells: widens an edge, so that a point just beside it still has a slope to climb.
constexpr double kEdgeBlur = 0.9;

cv::Mat halved(const cv::Mat& image) {
  cv::Mat half;
  cv::pyrDown(image, half);
  return half;
}

/// The mean over a few times the width of `image`'s own blur.
cv::Mat surroundings(const cv::Mat& image, int width) {
  cv::Mat mean;
  cv::blur(image, mean, {width, width});
  return mean;
}

}  // namespace

EdgeImage::EdgeImage(const Image& image, const Camera& camera) : resolution_(1 / camera.pixels_per_radian()) {
  cv::Mat grey = grey_mat(image);
  float scale = 1;
  for (; resolution_ < kFinestCell && std::min(grey.rows, grey.cols) > 128; resolution_ *= 2, scale /= 2)
    grey = halved(grey);
  cv::copyMakeBorder(grey, grey, 0, std::max(0, 32 - grey.rows), 0, std::max(0, 32 - grey.cols),
                     cv::BORDER_REPLICATE);
  std::array<cv::Mat, 3> planes;
  grey.convertTo(planes[0], CV_32F);
  for (int axis = 0; axis < 2; ++axis) {
    cv::Sobel(planes[0], planes[1 + axis], CV_32F, 1 - axis, axis, 3, 0.125);
    planes[1 + axis] = cv::abs(planes[1 + axis]);
  }
  // Against the contrast nearby, so that an edge in shade counts and foliage does not count for all.
  const cv::Mat contrast = surroundings(planes[1] + planes[2], 21) + 2;
  for (int axis = 1; axis < 3; ++axis) {
    cv::divide(planes[axis], planes[axis] + 2 * contrast, planes[axis], 4);
    cv::GaussianBlur(planes[axis], planes[axis], {5, 5}, kEdgeBlur);
  }
  for (Level& level : levels_) {
    level = {planes[0].cols, planes[0].rows, scale, std::vector<Eigen::Array4f>(planes[0].total())};
    const std::array<cv::Mat, 4> channels = {planes[0], planes[1] - surroundings(planes[1], 11),
                                             planes[2] - surroundings(planes[2], 11), planes[0]};
    cv::merge(channels.data(), 4, cv::Mat(level.height, level.width, CV_32FC4, level.cells.front().data()));
    std::ranges::transform(planes, planes.begin(), halved);
    scale /= 2;
  }
}

}  // namespace rigfuse
