#include "rigfuse/rig/target.h"

namespace rigfuse {
namespace {

// Each type of target has these two. A type without them does not compile.

Vector2 extent(const Checkerboard& board) { return board.pattern_size(); }
Target resized(const Checkerboard& board, double factor) { return target_of(board.scaled(factor)); }

Vector2 extent(const CharucoBoard& board) { return extent(board_of(board).value()); }
Target resized(const CharucoBoard& board, double factor) { return resized(board_of(board).value(), factor); }

Vector2 extent(const MarkerBoard& board) {
  Eigen::Array2d size = Eigen::Array2d::Zero();
  for (const MarkerBoard::Marker& marker : board.markers)
    size = size.max(2 * marker.center.array().abs() + marker.size);
  for (const MarkerBoard::Hole& hole : board.holes)
    size = size.max(2 * hole.center.array().abs() + hole.diameter);
  return size;
}
Target resized(MarkerBoard board, double factor) {
  for (MarkerBoard::Marker& marker : board.markers)
    marker = {marker.id, factor * marker.center, factor * marker.size};
  for (MarkerBoard::Hole& hole : board.holes) hole = {factor * hole.center, factor * hole.diameter};
  return board;
}

Vector2 extent(const Sphere& ball) { return Vector2::Constant(ball.diameter.value_or(0)); }
Target resized(Sphere ball, double factor) {
  if (ball.diameter) *ball.diameter *= factor;
  return ball;
}

Vector2 extent(const CodedTriangle& triangle) { return {triangle.base, triangle.height}; }
Target resized(const CodedTriangle& triangle, double factor) {
  return CodedTriangle{factor * triangle.base, factor * triangle.height, triangle.code};
}

}  // namespace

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

std::string_view noun_of(const Target& target) {
  return std::visit([](const auto& kind) { return kind.kNoun; }, target);
}

Vector2 extent_of(const Target& target) {
  return std::visit([](const auto& kind) { return extent(kind); }, target);
}

Plate plate_of(const Target& target) {
  return std::visit(
      [](const auto& kind) {
        if constexpr (requires { kind.plate; }) return kind.plate;
        return Plate();
      },
      target);
}

Vector2 least_size_of(const Target& target) { return plate_of(target).size.value_or(extent_of(target)); }

Vector2 largest_size_of(const Target& target) {
  // A hand or a stand beside the plate adds to it; a print may fill less than half of its plate's width.
  constexpr double kOverGivenSize = 1.4;
  constexpr double kOverPattern = 2.2;
  const std::optional<Vector2> size = plate_of(target).size;
  return size ? Vector2(kOverGivenSize * size->cwiseMax(extent_of(target)))
              : Vector2(kOverPattern * extent_of(target));
}

std::vector<MarkerBoard::Hole> holes_of(const Target& target) {
  return std::visit(
      [](const auto& kind) {
        if constexpr (requires { kind.holes; }) return kind.holes;
        return std::vector<MarkerBoard::Hole>();
      },
      target);
}

Target scaled(Target target, double factor) {
  return std::visit([&](auto& kind) { return resized(std::move(kind), factor); }, target);
}

std::optional<std::string> code_of(const Target& target) {
  return std::visit(
      [](const auto& kind) -> std::optional<std::string> {
        if constexpr (requires { kind.code; }) return kind.code;
        return {};
      },
      target);
}

Target with_code(Target target, const std::string& code) {
  std::visit(
      [&](auto& kind) {
        if constexpr (requires { kind.code; }) kind.code = code;
      },
      target);
  return target;
}

Target with_plate(Target target, const Plate& plate) {
  std::visit(
      [&](auto& kind) {
        if constexpr (requires { kind.plate; }) kind.plate = plate;
      },
      target);
  return target;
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
