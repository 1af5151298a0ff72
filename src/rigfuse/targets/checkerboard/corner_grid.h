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

/// A number of inner corners, the long side first.
using GridSize = std::pair<int, int>;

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
  /// Corners that were found outside its rectangle.
  size_t strays = 0;

  [[nodiscard]] GridSize size() const { return {std::max(columns, rows), std::min(columns, rows)}; }
  /// The corners that are missing or stray.
  [[nodiscard]] size_t flaws() const { return static_cast<size_t>(columns) * rows - corners.size() + strays; }
  /// A print is complete and ends at its sides. A mesh or a perforated wall fades out raggedly.
  [[nodiscard]] bool is_print() const;
  /// From its first corner to its last.
  [[nodiscard]] double span_px() const;
  /// Whether the two have corners in common, and so are one board.
  [[nodiscard]] bool overlaps(const CornerGrid& other) const;
  /// Whether a board has not moved from the one image to the other.
  [[nodiscard]] bool is_in_place_of(const CornerGrid& other) const;
  [[nodiscard]] bool has_size(int some_columns, int some_rows) const;
  /// Numbered for a board frame that is turned by `quarters` right angles about its z axis.
  [[nodiscard]] CornerGrid turned(int quarters) const;
  [[nodiscard]] std::vector<PointPixel> matches(const Checkerboard& board) const;
};

}  // namespace rigfuse
