#include "rigfuse/targets/checkerboard/corner_grid.h"

#include <algorithm>

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// The share of a few corners of `grid` that are corners of `other` too.
double share_in_common(const CornerGrid& grid, const CornerGrid& other) {
  // In squares: more than an unrefined corner is off, and far less than the way to the next.
  constexpr double kSameCorner = 0.15;
  constexpr size_t kFewCorners = 12;
  const auto square_px = [](const CornerGrid& of) {
    return of.span_px() / std::hypot(of.columns - 1, of.rows - 1);
  };
  const double reach = kSameCorner * std::min(square_px(grid), square_px(other));
  const std::vector<size_t> some = spread_indices(grid.corners.size(), kFewCorners);
  const auto shared = std::ranges::count_if(some, [&](size_t i) {
    return std::ranges::any_of(other.corners, [&](const GridCorner& corner) {
      return (corner.pixel - grid.corners[i].pixel).squaredNorm() < squared(reach);
    });
  });
  return static_cast<double>(shared) / static_cast<double>(some.size());
}

}  // namespace

bool CornerGrid::is_print() const {
  // A hand or a glint hides a few corners, and the background completes a few around a board with no border.
  constexpr double kMostFlawShare = 0.15;
  return static_cast<double>(flaws()) <= kMostFlawShare * columns * rows;
}

double CornerGrid::span_px() const { return (corners.front().pixel - corners.back().pixel).norm(); }

bool CornerGrid::overlaps(const CornerGrid& other) const {
  return share_in_common(*this, other) > 0 || share_in_common(other, *this) > 0;
}

bool CornerGrid::is_in_place_of(const CornerGrid& other) const {
  // Leaves room for hidden corners.
  constexpr double kLeastShare = 0.75;
  return share_in_common(*this, other) >= kLeastShare;
}

bool CornerGrid::has_size(int some_columns, int some_rows) const {
  return (columns == some_columns && rows == some_rows) || (columns == some_rows && rows == some_columns);
}

CornerGrid CornerGrid::turned(int quarters) const {
  CornerGrid grid = *this;
  for (int turn = 0; turn < (quarters & 3); ++turn) {
    for (GridCorner& corner : grid.corners)
      corner = {corner.row, grid.columns - 1 - corner.column, corner.pixel};
    grid.dark_first = grid.dark_first != (grid.columns % 2 == 1);
    std::swap(grid.columns, grid.rows);
  }
  return grid;
}

std::vector<PointPixel> CornerGrid::matches(const Checkerboard& board) const {
  std::vector<PointPixel> pairs;
  pairs.reserve(corners.size());
  for (const GridCorner& corner : corners)
    pairs.push_back({board.corner(corner.column, corner.row), corner.pixel});
  return pairs;
}

}  // namespace rigfuse
