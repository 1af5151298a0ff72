#pragma once

#include <vector>

#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/rig/target.h"

namespace rigfuse {

struct GridCorner {
  int column = 0;
  int row = 0;
  Vector2 pixel = Vector2::Zero();
};

/// The inner corners of a checkerboard in an image. Columns run right and rows down as seen from the front,
/// up to a turn of the board. Hidden corners are left out.
struct CornerGrid {
  int columns = 0;
  int rows = 0;
  std::vector<GridCorner> corners;
  /// The colour of the square before corner (0, 0).
  bool dark_first = true;
  /// Markers tell which way round the board is.
  bool is_oriented = false;

  [[nodiscard]] bool has_size(int some_columns, int some_rows) const;
  /// Numbered for a board frame that is turned by `quarters` right angles about its z axis.
  [[nodiscard]] CornerGrid turned(int quarters) const;
  [[nodiscard]] std::vector<PointPixel> matches(const Checkerboard& board) const;
};

}  // namespace rigfuse
