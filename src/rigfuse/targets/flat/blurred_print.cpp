#include "rigfuse/targets/flat/blurred_print.h"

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
  const double side = board.markers->share * board.square;
  return box(0.72 * side) - 2 * box(side);
}

}  // namespace

BlurredPrint::BlurredPrint(const Target& target) {
  if (const std::optional<Checkerboard> board = board_of(target)) {
    target_ = std::make_shared<Target>(*board);
    feature_ = board->square;
  } else {
    target_ = std::make_shared<Target>(target);
    artwork_ = std::make_shared<Artwork>(Artwork::of(target));
    const auto* markers = std::get_if<MarkerBoard>(&target);
    feature_ = markers == nullptr || markers->markers.empty() ? extent_of(target).x() / 7
                                                              : markers->markers.front().size / 3;
  }
  blur.setConstant(0.06 * feature_);
}

bool BlurredPrint::is_sure(const Vector2& place) const {
  if (const auto* board = std::get_if<MarkerBoard>(target_.get())) {
    return std::ranges::any_of(board->markers, [&](const MarkerBoard::Marker& marker) {
      return (place - marker.center).cwiseAbs().maxCoeff() < 0.58 * marker.size;
    });
  }
  if (const auto* triangle = std::get_if<CodedTriangle>(target_.get())) {
    const double aside = std::abs(place.x()) - 3.5 * triangle->stripe_width(place.y());
    return aside < 0.25 * feature_ && std::abs(place.y()) < triangle->height / 2 - 0.3 * feature_;
  }
  return (std::get<Checkerboard>(*target_).pattern_size() / 2 - place.cwiseAbs()).minCoeff() > 0.3 * feature_;
}

Vector3 BlurredPrint::checker_shade(const Checkerboard& board, const Vector2& place) const {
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
  Vector3 result = first_shade * Vector3(wave.x() * wave.y(), slope.x() * wave.y(), slope.y() * wave.x());
  if (board.markers) {
    const Vector3 change = marker_shade(board, blur, place);
    result += (1 + result[0]) / 2 * change + change[0] / 2 * Vector3(0, result[1], result[2]);
  }
  return result;
}

double BlurredPrint::shade(const Vector2& place, Vector2* gradient) const {
  const Vector3 result = artwork_ ? artwork_->blurred(place, blur, grey)
                                  : checker_shade(std::get<Checkerboard>(*target_), place);
  if (gradient != nullptr) *gradient = result.tail<2>();
  return result[0];
}

}  // namespace rigfuse
