#include "rigfuse/rig/target.h"

namespace rigfuse {

Vector3 Checkerboard::corner(int column, int row) const {
  return {(column - (columns - 1) / 2.0) * square, (row - (rows - 1) / 2.0) * square, 0};
}

Checkerboard Checkerboard::landscape() const {
  Checkerboard board = *this;
  if (rows > columns) std::swap(board.columns, board.rows);
  // The long side of the plate goes with the long side of the pattern, whichever was written first.
  const bool turn_plate = plate.size && rows != columns ? plate.size->y() > plate.size->x() : rows > columns;
  if (turn_plate) {
    if (plate.size) board.plate.size = Vector2(plate.size->y(), plate.size->x());
    board.plate.offset = Vector2(plate.offset.y(), -plate.offset.x());
  }
  return board;
}

}  // namespace rigfuse
