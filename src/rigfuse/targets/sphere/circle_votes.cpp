#include "rigfuse/targets/sphere/circle_votes.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// Each level of a pyramid is searched for these.
constexpr int kLeastRadius = 8;
constexpr int kMostRadius = 17;

struct ColorEdge {
  Eigen::Vector2f pixel;
  Eigen::Vector2f normal;
};

/// Logarithms of brightness and of two colour ratios, so that an edge in shade counts as one in the sun does.
cv::Mat3f shade_free(const cv::Mat& image) {
  // Keeps the logarithm from magnifying the noise of black.
  constexpr int kDarkOffset = 10;
  cv::Mat1f logarithms(1, 256);
  for (int level = 0; level < 256; ++level)
    logarithms(level) = std::log(static_cast<float>(level + kDarkOffset));
  cv::Mat3f features;
  cv::LUT(image, logarithms, features);
  cv::transform(features, features, cv::Matx33f(0.3F, 0.5F, 0.2F, 1.2F, -1.2F, 0, -0.4F, -0.4F, 0.8F));
  return features;
}

std::vector<ColorEdge> color_edges(const cv::Mat3f& features) {
  // Much of an image is plain, which shows its noise. The floor is for images without any.
  constexpr double kTimesNoise = 2;
  constexpr double kNoiseQuantile = 0.3;
  constexpr double kLeastStrength = 0.01;

  cv::Mat3f across;
  cv::Mat3f down;
  cv::Sobel(features, across, CV_32F, 1, 0);
  cv::Sobel(features, down, CV_32F, 0, 1);
  cv::Mat1f strength(features.size());
  std::transform(across[0], across[0] + across.total(), down[0], strength[0],
                 [](const cv::Vec3f& x, const cv::Vec3f& y) { return x.dot(x) + y.dot(y); });
  std::vector<double> some;
  for (const size_t i : spread_indices(strength.total(), 2000)) some.push_back(strength[0][i]);
  const double least = std::max(kTimesNoise * quantile(some, kNoiseQuantile), kLeastStrength);
  std::vector<ColorEdge> edges;
  for (int row = 1; row + 1 < features.rows; ++row) {
    for (int column = 1; column + 1 < features.cols; ++column) {
      const float here = strength(row, column);
      if (here < least) continue;
      const cv::Vec3f& x = across(row, column);
      const cv::Vec3f& y = down(row, column);
      const bool is_upright = x.dot(x) > y.dot(y);
      const int step = is_upright ? 1 : features.cols;
      if (here <= (&strength(row, column))[step] || here < (&strength(row, column))[-step]) continue;
      const Eigen::Vector2f normal =
          is_upright ? Eigen::Vector2f(x.dot(x), x.dot(y)) : Eigen::Vector2f(x.dot(y), y.dot(y));
      edges.push_back({Eigen::Vector2i(column, row).cast<float>(), normal.normalized()});
    }
  }
  return edges;
}

std::vector<VotedCircle> circles_in_level(const cv::Mat3f& features) {
  // A thin digital circle has about 4 sqrt(2) pixels per pixel of radius.
  constexpr double kRimPixelsPerRadius = 5.7;
  // Much of an outline is lost against a like background.
  constexpr double kLeastRimShare = 0.25;
  // In radii. One circle also draws votes to the places and sizes next to it.
  constexpr double kSameCircle = 0.25;
  // Each costs a fit of its outline.
  constexpr size_t kMostCircles = 10;

  const std::vector<ColorEdge> edges = color_edges(features);
  cv::Mat1b votes(features.rows + 2 * kMostRadius + 2, features.cols + 2 * kMostRadius + 2);
  std::vector<VotedCircle> peaks;
  cv::Mat1b sums;
  std::vector<cv::Point> strong;
  for (int radius = kLeastRadius; radius <= kMostRadius; ++radius) {
    votes = 0;
    for (const ColorEdge& edge : edges) {
      for (const int way : {-radius, radius}) {
        const Eigen::Array2i at =
            ((edge.pixel + static_cast<float>(way) * edge.normal).array() + (kMostRadius + 1.5F)).cast<int>();
        ++votes(at.y(), at.x());
      }
    }
    cv::boxFilter(votes, sums, CV_8U, {3, 3}, {-1, -1}, false);
    const double rim = kRimPixelsPerRadius * radius;
    cv::findNonZero(sums > kLeastRimShare * rim, strong);
    for (const cv::Point& at : strong)
      peaks.push_back(
          {Vector2(at.x, at.y).array() - (kMostRadius + 1), static_cast<double>(radius), sums(at) / rim});
  }
  std::ranges::stable_sort(peaks, std::greater(), &VotedCircle::share);
  std::vector<VotedCircle> circles;
  for (const VotedCircle& peak : peaks) {
    const auto is_same = [&](const VotedCircle& other) {
      return (other.center - peak.center).norm() + std::abs(other.radius - peak.radius) <
             kSameCircle * peak.radius;
    };
    if (circles.size() < kMostCircles && std::ranges::none_of(circles, is_same)) circles.push_back(peak);
  }
  return circles;
}

}  // namespace

std::vector<VotedCircle> vote_for_circles(const cv::Mat& image) {
  std::vector<VotedCircle> circles;
  cv::Mat3f features = shade_free(image);
  for (int scale = 1; std::min(features.rows, features.cols) > 2 * kLeastRadius; scale *= 2) {
    for (const VotedCircle& circle : circles_in_level(features))
      circles.push_back({scale * circle.center, scale * circle.radius, circle.share});
    cv::pyrDown(features.clone(), features);
  }
  return circles;
}

}  // namespace rigfuse
