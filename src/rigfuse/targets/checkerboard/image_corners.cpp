#include "rigfuse/targets/checkerboard/image_corners.h"

#include <fmt/format.h>

#include <map>
#include <opencv2/imgproc.hpp>

#include "rigfuse/targets/checkerboard/charuco_corners.h"
#include "rigfuse/targets/checkerboard/corner_refinement.h"
#include "rigfuse/targets/checkerboard/grid_growth.h"

namespace rigfuse {
namespace {

/// An image at all the sizes at which it is searched.
class GridSearch {
 public:
  GridSearch(const Image& image, const CornerSearchOptions& options)
      : width_(image.width), options_(options), pyramid_(1) {
    // Coarser levels leave too few pixels to a square.
    constexpr int kLeastSideToHalve = 200;
    // A board is usually found at this size.
    constexpr size_t kUsualPixels = 700'000;
    cv::copyMakeBorder(grey_mat(image), pyramid_[0], 0, 0, 0, options.wraps_around ? image.width / 3 : 0,
                       cv::BORDER_WRAP);
    while (std::min(pyramid_.back().rows, pyramid_.back().cols) >= kLeastSideToHalve) {
      cv::Mat half;
      cv::pyrDown(pyramid_.back(), half);
      pyramid_.push_back(half);
    }
    while (usual_ + 1 < pyramid_.size() && pyramid_[usual_].total() > kUsualPixels) ++usual_;
  }

  [[nodiscard]] const cv::Mat& grey() const { return pyramid_.front(); }
  /// Each of these costs more than all the levels before it.
  [[nodiscard]] bool is_fine(size_t level) const { return level < usual_; }

  /// The usual one comes first, then coarser ones for blur, then finer ones.
  [[nodiscard]] std::vector<size_t> levels() const {
    std::vector<size_t> order;
    for (size_t level = usual_; level < pyramid_.size(); ++level) order.push_back(level);
    for (size_t level = usual_; !options_.is_coarse && level-- > 0;) order.push_back(level);
    return order;
  }

  /// In pixels of the whole image. Largest first: a screen in the room may show the board too.
  [[nodiscard]] std::vector<CornerGrid> grids(size_t level) const {
    std::vector<CornerGrid> found = grow_corner_grids(SaddleMap(pyramid_[level]));
    std::ranges::stable_sort(found, std::greater(), &CornerGrid::span_px);
    for (CornerGrid& grid : found) {
      for (GridCorner& corner : grid.corners) corner.pixel *= 1 << level;
    }
    return found;
  }

  /// Takes corners beyond a panorama's seam back into the image.
  [[nodiscard]] CornerGrid wrapped(CornerGrid grid) const {
    for (GridCorner& corner : grid.corners) {
      if (options_.wraps_around && corner.pixel.x() >= width_ - 0.5) corner.pixel.x() -= width_;
    }
    return grid;
  }

  [[nodiscard]] bool are_one(const CornerGrid& a, const CornerGrid& b) const {
    return options_.wraps_around ? wrapped(a).overlaps(wrapped(b)) : a.overlaps(b);
  }

  /// Whether most of the corners that would follow one of its sides lie outside the image.
  [[nodiscard]] bool is_cut_off(const CornerGrid& grid) const {
    // Nearer to the edge than this, no corner is found.
    constexpr double kMarginPx = 4;
    for (int quarters = 0; quarters < 4; ++quarters) {
      std::map<int, Vector2> second_column;
      const CornerGrid turned = grid.turned(quarters);
      for (const GridCorner& corner : turned.corners) {
        if (corner.column == 1) second_column[corner.row] = corner.pixel;
      }
      const auto outside = std::ranges::count_if(turned.corners, [&](const GridCorner& corner) {
        return corner.column == 0 && second_column.contains(corner.row) &&
               !is_inside(grey(), 2 * corner.pixel - second_column.at(corner.row), kMarginPx);
      });
      if (2 * outside >= turned.rows) return true;
    }
    return false;
  }

 private:
  int width_;
  CornerSearchOptions options_;
  std::vector<cv::Mat> pyramid_;
  size_t usual_ = 0;
};

bool can_hold_grid(const Image& image) {
  constexpr int kLeastImageSide = 16;
  return std::min(image.width, image.height) >= kLeastImageSide;
}

/// Adds `grid`, or puts it in the place of a worse view of the same board.
void keep_best_view(const GridSearch& search, CornerGrid grid, std::vector<CornerGrid>& kept) {
  // A row that only the background completes has a gap, and so adds nothing.
  const auto merit = [](const CornerGrid& of) {
    return 3 * std::ssize(of.corners) - 2 * of.columns * of.rows;
  };
  const auto is_same = [&](const CornerGrid& old) { return search.are_one(old, grid); };
  if (std::ranges::any_of(kept,
                          [&](const CornerGrid& old) { return merit(old) >= merit(grid) && is_same(old); }))
    return;
  std::erase_if(kept, is_same);
  kept.push_back(std::move(grid));
}

}  // namespace

BoardsInImage find_boards(const Image& image, const Checkerboard& board, const CornerSearchOptions& options) {
  // A grid much smaller than the first is less likely the board, however complete it is.
  constexpr double kLeastSpanShare = 0.7;

  BoardsInImage found;
  if (!can_hold_grid(image)) return found;
  if (board.markers) {
    if (std::optional<CornerGrid> grid = find_charuco_corners(image, board))
      found.boards.push_back(std::move(*grid));
    return found;
  }
  const GridSearch search(image, options);
  const auto whole = static_cast<size_t>(board.columns) * board.rows;
  std::vector<CornerGrid>& boards = found.boards;
  std::vector<CornerGrid> others;
  for (const size_t level : search.levels()) {
    if (search.is_fine(level) && !boards.empty() && boards.front().corners.size() == whole) break;
    for (CornerGrid& grid : search.grids(level)) {
      if (!grid.has_size(board.columns, board.rows)) {
        if (grid.is_print()) keep_best_view(search, std::move(grid), others);
        continue;
      }
      auto same =
          std::ranges::find_if(boards, [&](const CornerGrid& old) { return search.are_one(old, grid); });
      if (same != boards.end() && same->corners.size() == whole) continue;
      CornerGrid refined = refine_corners(search.grey(), grid.turned(grid.columns == board.columns ? 0 : 1));
      if (4 * refined.corners.size() < 3 * whole) continue;
      if (same == boards.end()) {
        same = boards.insert(boards.end(), std::move(refined));
      } else if (refined.corners.size() > same->corners.size()) {
        *same = std::move(refined);
      }
      if (same->corners.size() > boards.front().corners.size() &&
          same->span_px() >= kLeastSpanShare * boards.front().span_px())
        std::iter_swap(same, boards.begin());
    }
  }
  if (!boards.empty())
    boards.erase(std::remove_if(boards.begin() + 1, boards.end(), std::not_fn(&CornerGrid::is_print)),
                 boards.end());
  for (const CornerGrid& other : others) {
    const auto is_same = [&](const CornerGrid& grid) { return search.are_one(grid, other); };
    if (std::ranges::none_of(boards, is_same) && (!found.other || other.span_px() > found.other->span_px()))
      found.other = other;
  }
  // A ragged grid beside a larger print is a piece of a mesh that happens to have the size.
  if (!boards.empty() && !boards.front().is_print() && found.other &&
      found.other->span_px() > boards.front().span_px())
    boards.erase(boards.begin());
  for (CornerGrid& grid : boards) grid = search.wrapped(std::move(grid));
  return found;
}

std::optional<CornerGrid> find_board_corners(const Image& image, const Checkerboard& board,
                                             const CornerSearchOptions& options) {
  const BoardsInImage found = find_boards(image, board, options);
  return found.boards.empty() ? found.other : found.boards.front();
}

std::string describe_other_grid(const CornerGrid& other, const Checkerboard& board) {
  return fmt::format("corners: the image shows {} x {} inner corners, not {} x {}", other.size().first,
                     other.size().second, board.columns, board.rows);
}

std::vector<SeenGrid> find_any_boards(const Image& image, const CornerSearchOptions& options) {
  if (!can_hold_grid(image)) return {};
  const GridSearch search(image, options);
  std::vector<CornerGrid> prints;
  for (const size_t level : search.levels()) {
    for (CornerGrid& grid : search.grids(level)) {
      if (grid.is_print()) keep_best_view(search, std::move(grid), prints);
    }
  }
  std::vector<SeenGrid> seen;
  seen.reserve(prints.size());
  for (const CornerGrid& grid : prints) seen.push_back({grid, search.is_cut_off(grid)});
  return seen;
}

}  // namespace rigfuse
