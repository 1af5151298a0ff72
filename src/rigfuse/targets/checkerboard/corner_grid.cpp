#include "rigfuse/targets/checkerboard/corner_grid.h"

namespace rigfuse {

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
