#include "rigfuse/targets/checkerboard/image_corners.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/targets/checkerboard/charuco_corners.h"
#include "rigfuse/targets/checkerboard/corner_refinement.h"
#include "rigfuse/targets/checkerboard/grid_growth.h"

namespace rigfuse {
namespace {

/// The level at which a board is usually found comes first, then coarser ones for blur, then finer ones.
std::vector<size_t> search_order(const std::vector<cv::Mat>& pyramid) {
  constexpr size_t kUsualPixels = 700'000;
  size_t usual = 0;
  while (usual + 1 < pyramid.size() && pyramid[usual].total() > kUsualPixels) ++usual;
  std::vector<size_t> order;
  for (size_t level = usual; level < pyramid.size(); ++level) order.push_back(level);
  for (size_t level = usual; level-- > 0;) order.push_back(level);
  return order;
}

double span_px(const CornerGrid& grid) {
  return (grid.corners.front().pixel - grid.corners.back().pixel).norm();
}

}  // namespace

std::optional<CornerGrid> find_board_corners(const Image& image, const Checkerboard& board,
                                             const CornerSearchOptions& options) {
  // Smaller images hold no grid.
  constexpr int kLeastImageSide = 16;
  // Coarser levels leave too few pixels to a square.
  constexpr int kLeastSideToHalve = 200;
  // A grid much smaller than the best is another board, not a better view of it.
  constexpr double kLeastSpanShare = 0.7;

  if (std::min(image.width, image.height) < kLeastImageSide) return {};
  if (board.markers) return find_charuco_corners(image, board);
  cv::Mat grey;
  cv::copyMakeBorder(grey_mat(image), grey, 0, 0, 0, options.wraps_around ? image.width / 3 : 0,
                     cv::BORDER_WRAP);
  std::vector<cv::Mat> pyramid = {grey};
  while (std::min(pyramid.back().rows, pyramid.back().cols) >= kLeastSideToHalve) {
    cv::Mat half;
    cv::pyrDown(pyramid.back(), half);
    pyramid.push_back(half);
  }

  const auto whole = static_cast<size_t>(board.columns) * board.rows;
  std::optional<CornerGrid> best;
  std::optional<CornerGrid> other_size;
  for (const size_t level : search_order(pyramid)) {
    std::vector<CornerGrid> grids = grow_corner_grids(SaddleMap(pyramid[level]));
    // Largest first: a screen in the room may show the board too.
    std::ranges::stable_sort(grids, std::greater(), span_px);
    for (CornerGrid& grid : grids) {
      for (GridCorner& corner : grid.corners) corner.pixel *= 1 << level;
      if (!grid.has_size(board.columns, board.rows)) {
        if (!other_size || grid.corners.size() > other_size->corners.size()) other_size = grid;
        continue;
      }
      if (best && span_px(grid) < kLeastSpanShare * span_px(*best)) continue;
      CornerGrid refined = refine_corners(grey, grid.turned(grid.columns == board.columns ? 0 : 1));
      if (4 * refined.corners.size() >= 3 * whole &&
          (!best || refined.corners.size() > best->corners.size())) {
        best = std::move(refined);
      }
    }
    if (best && best->corners.size() == whole) break;
  }
  if (!best) return other_size;
  for (GridCorner& corner : best->corners) {
    if (options.wraps_around && corner.pixel.x() >= image.width - 0.5) corner.pixel.x() -= image.width;
  }
  return best;
}

}  // namespace rigfuse
