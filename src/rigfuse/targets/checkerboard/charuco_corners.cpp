#include "rigfuse/targets/checkerboard/charuco_corners.h"

#include <opencv2/calib3d.hpp>

#include "rigfuse/detect/aruco.h"
#include "rigfuse/sensor/opencv_image.h"
#include "rigfuse/targets/checkerboard/corner_refinement.h"

namespace rigfuse {
namespace {

struct PlacedMarker {
  const FoundMarker* marker;
  /// In squares from the board's top left.
  Vector2 center;
};

/// The markers that lie where a neighbour expects them, if the board was printed as `layout`.
std::vector<PlacedMarker> markers_that_agree(const std::vector<FoundMarker>& found,
                                             const Checkerboard& layout) {
  // In squares. Any further, and the marker is nearer another square.
  constexpr double kMostMiss = 0.5;
  const std::vector<Eigen::Vector2i> squares = layout.marker_squares();
  std::vector<PlacedMarker> all;
  for (const FoundMarker& marker : found) {
    if (marker.id < std::ssize(squares))
      all.push_back({&marker, squares[marker.id].cast<double>().array() + 0.5});
  }
  const auto middle = [](const PlacedMarker& placed) -> Vector2 {
    return (placed.marker->corners[0] + placed.marker->corners[2]) / 2;
  };
  const auto expects = [&](const PlacedMarker& a, const PlacedMarker& b) {
    const std::array<Vector2, 4>& c = a.marker->corners;
    Eigen::Matrix2d steps;
    steps << c[1] + c[2] - c[0] - c[3], c[2] + c[3] - c[0] - c[1];
    const Vector2 apart = b.center - a.center;
    return apart.cwiseAbs() == Vector2::Ones() &&
           ((steps / (2 * layout.markers->share)).inverse() * (middle(b) - middle(a)) - apart).norm() <
               kMostMiss;
  };
  std::vector<PlacedMarker> agreeing;
  std::ranges::copy_if(all, std::back_inserter(agreeing), [&](const PlacedMarker& a) {
    return std::ranges::any_of(all, [&](const PlacedMarker& b) { return expects(a, b); });
  });
  return agreeing;
}

/// From the markers around it. `place` is in squares from the board's top left.
std::optional<Vector2> predict_corner(const std::vector<PlacedMarker>& markers, const Vector2& place,
                                      double share) {
  // In squares: the two markers that touch the corner, or else the next ring too.
  constexpr std::array kReaches = {0.8, 1.7};
  for (const double reach : kReaches) {
    std::vector<cv::Point2d> on_board;
    std::vector<cv::Point2d> pixels;
    for (const PlacedMarker& placed : markers) {
      for (int k = 0; k < 4 && (placed.center - place).norm() < reach; ++k) {
        const Vector2 corner =
            placed.center - place + share / 2 * Vector2(k == 1 || k == 2 ? 1 : -1, k >= 2 ? 1 : -1);
        on_board.emplace_back(corner.x(), corner.y());
        pixels.emplace_back(placed.marker->corners[k].x(), placed.marker->corners[k].y());
      }
    }
    const cv::Mat warp = pixels.size() >= 8 ? cv::findHomography(on_board, pixels) : cv::Mat();
    if (!warp.empty()) return Vector2(warp.at<double>(0, 2), warp.at<double>(1, 2)) / warp.at<double>(2, 2);
  }
  return {};
}

}  // namespace

std::optional<CornerGrid> find_charuco_corners(const Image& image, const Checkerboard& board) {
  // Smaller images hold no readable marker.
  constexpr int kLeastImageSide = 16;
  // Refinement needs pixels all round a corner.
  constexpr double kBorderPx = 3;
  // Enough for a pose, with some left over to check it.
  constexpr size_t kLeastCorners = 6;

  if (std::min(image.width, image.height) < kLeastImageSide) return {};
  const std::vector<FoundMarker> found = find_markers(image, board.markers.value().dictionary);
  std::vector<PlacedMarker> markers;
  Checkerboard printed;
  for (int variant = 0; variant < 4; ++variant) {
    Checkerboard layout = board;
    if (variant >= 2) std::swap(layout.columns, layout.rows);
    layout.markers->is_older_layout = variant % 2 == 1;
    if (std::vector<PlacedMarker> agreeing = markers_that_agree(found, layout);
        agreeing.size() > markers.size()) {
      markers = std::move(agreeing);
      printed = layout;
    }
  }
  if (markers.empty()) return {};

  const cv::Mat grey = grey_mat(image);
  const double share = board.markers->share;
  CornerGrid grid{printed.columns, printed.rows, {}, printed.marker_squares().front().x() == 1};
  for (int row = 0; row < grid.rows; ++row) {
    for (int column = 0; column < grid.columns; ++column) {
      const std::optional<Vector2> pixel = predict_corner(markers, Vector2(column + 1, row + 1), share);
      if (pixel && is_inside(grey, *pixel, kBorderPx)) grid.corners.push_back({column, row, *pixel});
    }
  }
  // The margin and a marker's black border look the same in both white squares; its bits do not.
  if (grid.corners.size() >= kLeastCorners) grid = refine_corners(grey, grid, (1 - share) / 2 + share / 20);
  if (grid.corners.size() < kLeastCorners) return {};
  grid.is_oriented = true;
  return grid.turned(grid.columns == board.columns ? 0 : 1);
}

}  // namespace rigfuse
