#include "rigfuse/rig/target.h"

namespace rigfuse {

Vector3 Checkerboard::corner(int column, int row) const {
  return {(column - (columns - 1) / 2.0) * square, (row - (rows - 1) / 2.0) * square, 0};
}

std::vector<Eigen::Vector2i> Checkerboard::marker_squares() const {
  const int parity = markers && markers->is_older_layout && rows % 2 == 1 ? 0 : 1;
  std::vector<Eigen::Vector2i> squares;
  for (int row = 0; markers && row <= rows; ++row) {
    for (int column = (row + parity) % 2; column <= columns; column += 2) squares.emplace_back(column, row);
  }
  return squares;
}

std::optional<Checkerboard> board_of(const Target& target) {
  if (const auto* board = std::get_if<CharucoBoard>(&target)) {
    return Checkerboard{board->columns - 1, board->rows - 1, board->square, board->plate,
                        MarkerPrint{board->marker / board->square, board->dictionary}};
  }
  return std::holds_alternative<Checkerboard>(target) ? std::optional(std::get<Checkerboard>(target))
                                                      : std::nullopt;
}

Target target_of(const Checkerboard& board) {
  if (!board.markers) return board;
  return CharucoBoard{
      board.columns + 1,         board.rows + 1, board.square, board.markers->share * board.square,
      board.markers->dictionary, board.plate};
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
