#include "rigfuse/targets/checkerboard/checker_print.h"

#include "rigfuse/base/statistics.h"

namespace rigfuse {
namespace {

/// How a marker changes the shade of its square, then the gradient of that. Its border is black, and its
/// bits, which are about as fine as a beam, are taken as grey.
Vector3 marker_shade(const Checkerboard& board, const Vector2& blur, const Vector2& place) {
  const Eigen::Array2d squares = (place + board.pattern_size() / 2).array() / board.square;
  const Eigen::Array2d from_middle = (squares - squares.floor() - 0.5) * board.square;
  const auto box = [&](double side) {
    const Eigen::Array2d rise = ((side / 2 + from_middle) / blur.array()).tanh();
    const Eigen::Array2d fall = ((side / 2 - from_middle) / blur.array()).tanh();
    const Eigen::Array2d level = (rise + fall) / 2;
    const Eigen::Array2d slope = (fall.square() - rise.square()) / (2 * blur.array());
    return Vector3(level.prod(), slope.x() * level.y(), slope.y() * level.x());
  };
  // The share of its width that the bits take, within the border.
  constexpr double kBits = 0.72;
  const double side = board.markers->share * board.square;
  return box(kBits * side) - 2 * box(side);
}

}  // namespace

Artwork artwork_of(const Checkerboard& board) {
  Artwork artwork;
  const std::vector<Eigen::Vector2i> marked = board.marker_squares();
  const int dark_parity = marked.empty() ? 0 : 1 - marked.front().sum() % 2;
  const auto low_of = [&](int column, int row) -> Vector2 {
    return board.square * Vector2(column, row) - board.pattern_size() / 2;
  };
  for (int row = 0; row <= board.rows; ++row) {
    for (int column = (row + dark_parity) % 2; column <= board.columns; column += 2)
      artwork.add_black_box(low_of(column, row), Vector2::Constant(board.square));
  }
  for (int id = 0; const Eigen::Vector2i& square : marked) {
    artwork.add_marker(board.markers->dictionary,
                       {id++, low_of(square.x(), square.y()).array() + board.square / 2,
                        board.markers->share * board.square});
  }
  return artwork;
}

Vector3 checker_shade(const Checkerboard& board, const Vector2& place, const PrintLook& look) {
  const Vector2& blur = look.blur;
  const Vector2 half = board.pattern_size() / 2;
  if ((half - place.cwiseAbs()).minCoeff() < 0) return Vector3::UnitX();
  Vector2 wave;
  Vector2 slope;
  for (int axis = 0; axis < 2; ++axis) {
    const double phase = kPi * (place[axis] + half[axis]) / board.square;
    const double steepened = board.square / (kPi * blur[axis]) * std::sin(phase);
    const bool is_flat = std::abs(steepened) > 8;
    wave[axis] = is_flat ? std::copysign(1.0, steepened) : 1 - 2 / (1 + std::exp(2 * steepened));
    slope[axis] = is_flat ? 0 : (1 - squared(wave[axis])) * std::cos(phase) / blur[axis];
  }
  Vector3 result =
      look.first_shade * Vector3(wave.x() * wave.y(), slope.x() * wave.y(), slope.y() * wave.x());
  if (board.markers) {
    const Vector3 change = marker_shade(board, blur, place);
    result += (1 + result[0]) / 2 * change + change[0] / 2 * Vector3(0, result[1], result[2]);
  }
  return result;
}

}  // namespace rigfuse
