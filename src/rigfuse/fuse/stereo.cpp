#include "rigfuse/fuse/stereo.h"

#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/lens/lens_table.h"
#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {
namespace {

using Matcher = MatchingOptions::Matcher;

/// Disparities from `least` on, in sixteenths; below `least` where there is no match.
cv::Mat1s match_one_way(const cv::Mat& from, const cv::Mat& to, int least, int count, Matcher matcher) {
  // OpenCV leaves out the columns whose search would run past the border, so the border is moved.
  std::array<cv::Mat, 2> padded;
  const int left = std::max(least + count, 0);
  cv::copyMakeBorder(from, padded[0], 0, 0, left, std::max(-least, 0) + 8, cv::BORDER_REPLICATE);
  cv::copyMakeBorder(to, padded[1], 0, 0, left, std::max(-least, 0) + 8, cv::BORDER_REPLICATE);
  cv::Mat1s result;
  if (matcher == Matcher::block) {
    for (cv::Mat& image : padded) cv::cvtColor(image, image, cv::COLOR_RGB2GRAY);
    const cv::Ptr<cv::StereoBM> block = cv::StereoBM::create(count, 9);
    block->setMinDisparity(least);
    block->compute(padded[0], padded[1], result);
  } else {
    constexpr int kWindow = 3;
    cv::StereoSGBM::create(least, count, kWindow, 8 * 3 * kWindow * kWindow, 32 * 3 * kWindow * kWindow,
                           count, 15, 5, 0, 0, cv::StereoSGBM::MODE_SGBM_3WAY)
        ->compute(padded[0], padded[1], result);
  }
  return result.colRange(left, left + from.cols).clone();
}

cv::Mat1f match_both_ways(const cv::Mat& left, const cv::Mat& right, int least, int count, Matcher matcher) {
  // In sixteenths: matches within a pixel and a half are of one surface.
  constexpr int kSameDisparity = 24;
  // An island smaller than the image over this is taken for a mismatch.
  constexpr size_t kSpecklesPerImage = 4000;
  count = (count + 15) / 16 * 16;
  cv::Mat1s forward = match_one_way(left, right, least, count, matcher);
  std::array<cv::Mat, 2> mirrored;
  cv::flip(right, mirrored[0], 1);
  cv::flip(left, mirrored[1], 1);
  const cv::Mat1s backward = match_one_way(mirrored[0], mirrored[1], least, count, matcher);
  const auto none = static_cast<int16_t>(16 * (least - 1));
  for (int v = 0; v < left.rows; ++v) {
    for (int u = 0; u < left.cols; ++u) {
      const auto partner = static_cast<int>(std::lround(u - forward(v, u) / 16.0));
      if (forward(v, u) < 16 * least || partner < 0 || partner >= left.cols ||
          std::abs(backward(v, left.cols - 1 - partner) - forward(v, u)) > kSameDisparity)
        forward(v, u) = none;
    }
  }
  cv::filterSpeckles(forward, none, static_cast<int>(left.total() / kSpecklesPerImage), kSameDisparity);
  cv::Mat1f disparities;
  forward.convertTo(disparities, CV_32F, 1.0 / 16);
  disparities.setTo(std::nanf(""), forward == none);
  return disparities;
}

/// Beyond that of infinity.
double largest_disparity(const cv::Mat& left, const cv::Mat& right, double far) {
  // The largest few are mismatches; the margin is for near things that the small copy misses.
  constexpr double kTrustedShare = 0.998;
  constexpr double kRangeMargin = 1.1;
  const double scale = std::min(1.0, 320.0 / left.cols);
  std::array<cv::Mat, 2> small;
  cv::resize(left, small[0], {}, scale, scale, cv::INTER_AREA);
  cv::resize(right, small[1], {}, scale, scale, cv::INTER_AREA);
  std::vector<double> found;
  for (const float disparity : match_both_ways(small[0], small[1], static_cast<int>(std::floor(far * scale)),
                                               small[0].cols / 3, Matcher::semi_global)) {
    if (std::isfinite(disparity)) found.push_back(disparity / scale - far);
  }
  return kRangeMargin * quantile(found, kTrustedShare) + 2 / scale;
}

}  // namespace

Rectifier::Rectifier(const Intrinsics& left, const Intrinsics& right, const Pose& left_from_right)
    : baseline_(left_from_right.translation.norm()) {
  // The sine of 30 degrees. With the baseline nearer to the line of sight, the epipole comes into view.
  constexpr double kLeastSideways = 0.5;
  // A pinhole that kept more of a wide lens would spend most of its pixels on the rim.
  constexpr double kKeptHalfAngle = radians(55);
  const Vector3 x = left_from_right.translation / baseline_;
  const Vector3 ahead = (Vector3::UnitZ() + left_from_right.rotation.col(2)) / 2;
  if (!(baseline_ > 0 && x.cross(ahead).norm() > kLeastSideways))
    throw Error("the two cameras are not side by side, looking the same way",
                "Check their poses, or name another pair");
  left_from_rectified_.rotation = frame_from_z(ahead - ahead.dot(x) * x, x);
  const std::array cameras = {Camera(left), Camera(right)};
  const std::array<Matrix3, 2> camera_from_rectified = {
      left_from_rectified_.rotation, left_from_right.rotation.transpose() * left_from_rectified_.rotation};

  const bool is_upright = std::abs(x.x()) >= std::abs(x.y());
  Intrinsics lens{CameraModel::opencv, is_upright ? left.width : left.height,
                  is_upright ? left.height : left.width};
  lens.fx = lens.fy = lens_kind(left).is_perspective
                          ? left.fy
                          : std::max(left.width, left.height) / (2 * std::tan(kKeptHalfAngle));
  // The middle of each image stays the middle.
  const auto centered = [&](size_t side) -> Vector2 {
    const Intrinsics& own = cameras[side].intrinsics();
    const Vector3 middle =
        camera_from_rectified[side].transpose() *
        cameras[side].unproject(Vector2(own.width - 1, own.height - 1) / 2).value_or(Vector3::UnitZ());
    return Vector2(lens.width - 1, lens.height - 1) / 2 - lens.fx * middle.hnormalized();
  };
  for (size_t side = 0; side < 2; ++side) {
    lens.cx = centered(side).x();
    lens.cy = centered(0).y();
    lenses_[side] = lens;
    sources_[side].resize(static_cast<size_t>(lens.width) * lens.height);
    parallel_for(lens.height, [&](size_t v) {
      for (int u = 0; u < lens.width; ++u) {
        const std::optional<Vector2> pixel = cameras[side].project(
            camera_from_rectified[side] * Vector3(u - lens.cx, static_cast<double>(v) - lens.cy, lens.fx));
        sources_[side][v * lens.width + u] = pixel && cameras[side].in_view(*pixel)
                                                 ? Eigen::Vector2f(pixel->cast<float>())
                                                 : Eigen::Vector2f::Constant(kNowhere);
      }
    });
  }
}

Image Rectifier::rectify(size_t side, Image image) const {
  image = to_rgb8(std::move(image));
  Image result = Image::blank(lenses_[side].width, lenses_[side].height, 3);
  const cv::Mat map(result.height, result.width, CV_32FC2, const_cast<float*>(sources_[side].front().data()));
  cv::remap(as_mat(image), as_mat(result), map, cv::noArray(), cv::INTER_CUBIC);
  return result;
}

StereoDepth match_stereo(const Rectifier& rectifier, const Image& left, const Image& right,
                         const MatchingOptions& options) {
  if (std::min(left.width, left.height) < 32)
    throw Error("the images are too small to match", "Use 32 pixels a side or more");
  const double far = rectifier.far_disparity();
  const double depth_by_disparity = rectifier.lens(0).fx * rectifier.baseline();
  const double range = options.nearest ? depth_by_disparity / *options.nearest
                                       : largest_disparity(as_mat(left), as_mat(right), far);
  const cv::Mat1f found = match_both_ways(
      as_mat(left), as_mat(right), static_cast<int>(std::floor(far)),
      static_cast<int>(std::clamp(range + 2, 16.0, std::min(left.width, 1500) * 1.0)), options.matcher);
  StereoDepth result{{found.begin(), found.end()},
                     {left.width, left.height, std::vector<float>(left.pixel_count())}};
  for (size_t i = 0; i < result.disparities.size(); ++i) {
    float& disparity = result.disparities[i];
    const auto u = static_cast<int>(i % left.width);
    const auto v = static_cast<int>(i / left.width);
    if (std::isfinite(disparity) &&
        !(rectifier.has_pixel(0, u, v) &&
          rectifier.has_pixel(1, static_cast<int>(std::lround(u - static_cast<double>(disparity))), v)))
      disparity = std::nanf("");
    // Within half a pixel of infinity, a depth would be noise.
    constexpr double kLeastDisparity = 0.5;
    if (disparity > far + kLeastDisparity)
      result.depth.depths[i] = static_cast<float>(depth_by_disparity / (disparity - far));
  }
  return result;
}

}  // namespace rigfuse
