#include "rigfuse/targets/checkerboard/corner_refinement.h"

#include <Eigen/Cholesky>
#include <opencv2/imgproc.hpp>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// How the board maps into the image around a corner: steps * d + bend * (dx^2, dx dy, dy^2), with d in
/// squares.
struct LocalWarp {
  Eigen::Matrix2d steps;
  Eigen::Matrix<double, 2, 3> bend;
};

LocalWarp fit_local_warp(const CornerGrid& grid, const GridCorner& at) {
  // Two rows alone cannot tell a bend from a step. Cubic terms keep a wide lens from biasing the bend at the
  // rim.
  constexpr double kBendDamping = 1e-5;
  constexpr double kCubicDamping = 0.01;
  // In squares. Corners further off weigh next to nothing.
  constexpr int kFarthestCorner = 3;

  using Terms = Eigen::Matrix<double, 10, 1>;
  Eigen::Matrix<double, 10, 10> normal = Terms::Constant(1e-9).asDiagonal();
  normal.diagonal().segment<3>(3).array() += kBendDamping;
  normal.diagonal().tail<4>().array() += kCubicDamping;
  Eigen::Matrix<double, 10, 2> right = Eigen::Matrix<double, 10, 2>::Zero();
  for (const GridCorner& other : grid.corners) {
    const double x = other.column - at.column;
    const double y = other.row - at.row;
    if (std::max(std::abs(x), std::abs(y)) > kFarthestCorner) continue;
    const Terms basis(1, x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y);
    const double weight = 1 / squared(1 + x * x + y * y);
    normal += weight * basis * basis.transpose();
    right += weight * basis * (other.pixel - at.pixel).transpose();
  }
  const Eigen::Matrix<double, 2, 10> fit = normal.ldlt().solve(right).transpose();
  return {fit.middleCols<2>(1), fit.middleCols<3>(3)};
}

/// Two places that should look alike: center + shift +- arm.
struct MirrorPair {
  Vector2 arm;
  Vector2 shift;
};

/// Only the edges say where the corner is, so the pairs lie in a band along each.
std::vector<MirrorPair> mirror_pairs(const LocalWarp& warp, double band_px, double widest_band,
                                     double spacing_px) {
  // In squares: halfway to the next corner.
  constexpr double kReach = 0.5;
  std::vector<MirrorPair> pairs;
  for (int edge = 0; edge < 2; ++edge) {
    const double length = warp.steps.col(edge).norm();
    const double width = std::abs(warp.steps.determinant()) / length;
    const double band = std::min(widest_band, band_px / width);
    const int along = std::clamp(static_cast<int>(kReach * length / spacing_px), 3, 40);
    const int across = std::clamp(static_cast<int>(2 * band * width / spacing_px), 4, 10);
    for (int i = 0; i < along; ++i) {
      // Staggered, so that the samples meet the pixel grid at every phase.
      const double stagger = std::fmod(i * std::numbers::phi, 1.0);
      for (int k = 0; k < across; ++k) {
        Vector2 d;
        d[edge] = kReach * (i + 0.5) / along;
        d[1 - edge] = band * (2 * (k + stagger) / across - 1);
        if (std::abs(d[1 - edge]) > d[edge]) continue;
        pairs.push_back({warp.steps * d, warp.bend * Vector3(d.x() * d.x(), d.x() * d.y(), d.y() * d.y())});
      }
    }
  }
  return pairs;
}

/// `image` holds the brightness and its two derivatives.
std::optional<Vector2> center_of_symmetry(const cv::Mat3f& image, Vector2 center,
                                          const std::vector<MirrorPair>& pairs, double tolerance_px) {
  // As a share of the brightness's own spread. More, and the place is no crossing.
  constexpr double kMostMismatch = 0.5;
  Vector2 light_slope = Vector2::Zero();
  for (int iteration = 0; iteration < 25; ++iteration) {
    Eigen::Matrix4d normal = 1e-9 * Eigen::Matrix4d::Identity();
    Eigen::Vector4d gradient = Eigen::Vector4d::Zero();
    Eigen::Vector4d sums =
        Eigen::Vector4d::Zero();  // Count, brightness, its square, and the squared mismatch.
    for (const MirrorPair& pair : pairs) {
      const Vector2 middle = center + pair.shift;
      if (!is_inside(image, middle + pair.arm) || !is_inside(image, middle - pair.arm)) continue;
      const cv::Vec3f a = interpolate(image, middle + pair.arm);
      const cv::Vec3f b = interpolate(image, middle - pair.arm);
      const double both = a[0] + b[0];
      const double residual = a[0] - b[0] - both * light_slope.dot(pair.arm);
      const Eigen::Vector4d jacobian(a[1] - b[1], a[2] - b[2], -both * pair.arm.x(), -both * pair.arm.y());
      normal.noalias() += jacobian * jacobian.transpose();
      gradient += jacobian * residual;
      sums += Eigen::Vector4d(1, both / 2, both * both / 4, residual * residual);
    }
    if (4 * sums[0] < static_cast<double>(pairs.size())) return {};
    const Eigen::Vector4d step = -normal.inverse() * gradient;
    if (!step.allFinite()) return {};
    center += step.head<2>();
    light_slope += step.tail<2>();
    if (step.head<2>().norm() < tolerance_px) {
      const double spread = sums[2] - sums[1] * sums[1] / sums[0];
      return sums[3] < kMostMismatch * spread ? std::optional(center) : std::nullopt;
    }
  }
  return {};
}

cv::Mat3f brightness_with_derivatives(const cv::Mat& grey) {
  std::array<cv::Mat, 3> planes;
  grey.convertTo(planes[0], CV_32F);
  // Without a little blur, interpolating a sharp edge pulls corners towards the pixel grid.
  cv::GaussianBlur(planes[0], planes[0], {7, 7}, 0.8);
  cv::Sobel(planes[0], planes[1], CV_32F, 1, 0, 1, 0.5);
  cv::Sobel(planes[0], planes[2], CV_32F, 0, 1, 1, 0.5);
  cv::Mat merged;
  cv::merge(planes.data(), planes.size(), merged);
  return merged;
}

}  // namespace

CornerGrid refine_corners(const cv::Mat& grey, CornerGrid grid, double widest_band) {
  // In squares. The band must hold an edge's blur and the error of the start.
  constexpr double kRoughBand = 0.06;
  constexpr double kFineBand = 0.03;
  // Only the second pass pays for every pixel and for full convergence.
  constexpr double kRoughSpacingPx = 2;
  constexpr double kFineSpacingPx = 0.8;
  constexpr double kRoughTolerancePx = 0.03;
  constexpr double kFineTolerancePx = 0.002;
  // In squares. A corner that moves further has slid to something else.
  constexpr double kMostShift = 0.25;

  Eigen::AlignedBox2d bounds;
  Eigen::AlignedBox2d squares;
  for (const GridCorner& corner : grid.corners) {
    bounds.extend(corner.pixel);
    squares.extend(Vector2(corner.column, corner.row));
  }
  const double square_px = bounds.diagonal().norm() / squares.diagonal().norm();
  const Eigen::Vector2i low = (bounds.min().array() - square_px - 6).cast<int>();
  const Eigen::Vector2i high = (bounds.max().array() + square_px + 6).cast<int>();
  const cv::Rect region =
      cv::Rect(cv::Point(low.x(), low.y()), cv::Point(high.x(), high.y())) & cv::Rect({}, grey.size());
  const cv::Mat3f image = brightness_with_derivatives(grey(region));
  const Vector2 origin(region.x, region.y);

  // The first pass is rough, and gives the second a good warp.
  for (const bool rough : {true, false}) {
    std::vector<GridCorner> refined;
    for (const GridCorner& corner : grid.corners) {
      const LocalWarp warp = fit_local_warp(grid, corner);
      if (!(warp.steps.determinant() > 1)) continue;
      const auto pairs = mirror_pairs(warp, 3 + (rough ? kRoughBand : kFineBand) * square_px, widest_band,
                                      rough ? kRoughSpacingPx : kFineSpacingPx);
      const std::optional<Vector2> center = center_of_symmetry(image, corner.pixel - origin, pairs,
                                                               rough ? kRoughTolerancePx : kFineTolerancePx);
      if (center && (warp.steps.inverse() * (*center + origin - corner.pixel)).norm() < kMostShift) {
        refined.push_back({corner.column, corner.row, *center + origin});
      }
    }
    grid.corners = std::move(refined);
  }
  return grid;
}

}  // namespace rigfuse
