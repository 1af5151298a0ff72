#include "rigfuse/targets/flat/artwork.h"

#include "rigfuse/detect/aruco.h"

namespace rigfuse {
namespace {

void add_patch(std::vector<Vector2> corners, bool is_grey, Artwork& artwork) {
  Eigen::AlignedBox2d bounds;
  for (const Vector2& corner : corners) bounds.extend(corner);
  artwork.patches.push_back({std::move(corners), is_grey, bounds});
}

void add_black_box(const Vector2& low, const Vector2& size, Artwork& artwork) {
  add_patch({low, low + Vector2(size.x(), 0), low + size, low + Vector2(0, size.y())}, false, artwork);
}

void add_marker(const std::string& dictionary, const MarkerBoard::Marker& marker, Artwork& artwork) {
  const Image cells = marker_cells(dictionary, marker.id);
  const double cell = marker.size / cells.width;
  for (int row = 0; row < cells.height; ++row) {
    for (int first = 0, end = 0; first < cells.width; first = end + 1) {
      for (end = first; end < cells.width && cells.bytes[row * cells.width + end] == 0;) ++end;
      if (end > first)
        add_black_box(marker.center + cell * Vector2(first, row) - Vector2::Constant(marker.size / 2),
                      cell * Vector2(end - first, 1), artwork);
    }
  }
}

void add_squares(const Checkerboard& board, Artwork& artwork) {
  const std::vector<Eigen::Vector2i> marked = board.marker_squares();
  const int dark_parity = marked.empty() ? 0 : 1 - marked.front().sum() % 2;
  const auto low_of = [&](int column, int row) -> Vector2 {
    return board.square * Vector2(column, row) - board.pattern_size() / 2;
  };
  for (int row = 0; row <= board.rows; ++row) {
    for (int column = (row + dark_parity) % 2; column <= board.columns; column += 2)
      add_black_box(low_of(column, row), Vector2::Constant(board.square), artwork);
  }
  for (int id = 0; const Eigen::Vector2i& square : marked) {
    add_marker(board.markers->dictionary,
               {id++, low_of(square.x(), square.y()).array() + board.square / 2,
                board.markers->share * board.square},
               artwork);
  }
}

Vector2 inward_normal(const Artwork::Patch& patch, size_t side) {
  const Vector2 along = patch.corners[(side + 1) % patch.corners.size()] - patch.corners[side];
  return Vector2(-along.y(), along.x()).normalized();
}

/// The share of a beam that lies on the inner side, then its gradient.
Vector3 share_inside(const Artwork::Patch& patch, size_t side, const Vector2& place, const Vector2& blur) {
  if (side == patch.corners.size()) return Vector3::UnitX();
  const Vector2 normal = inward_normal(patch, side);
  const double width = normal.cwiseProduct(blur).norm();
  const double share =
      1 / (1 + std::exp(std::min(-2 * normal.dot(place - patch.corners[side]) / width, 50.0)));
  const Vector2 slope = 2 * share * (1 - share) / width * normal;
  return {share, slope.x(), slope.y()};
}

}  // namespace

Artwork Artwork::of(const Target& target) {
  Artwork artwork;
  if (const std::optional<Checkerboard> board = board_of(target)) add_squares(*board, artwork);
  if (const auto* board = std::get_if<MarkerBoard>(&target)) {
    for (const MarkerBoard::Marker& marker : board->markers) add_marker(board->dictionary, marker, artwork);
  }
  if (const auto* triangle = std::get_if<CodedTriangle>(&target)) {
    const std::string stripes = "KW" + (triangle->code.empty() ? "WWW" : triangle->code) + "WK";
    for (int k = 0; k < 7; ++k) {
      if (stripes[k] != 'W')
        add_patch({triangle->apex(), triangle->foot(k + 1), triangle->foot(k)}, stripes[k] == 'G', artwork);
    }
  }
  return artwork;
}

double Artwork::brightness(const Vector2& place) const {
  for (const Patch& patch : patches) {
    bool is_inside = patch.bounds.contains(place);
    for (size_t side = 0; is_inside && patch.corners.size() == 3 && side < 3; ++side)
      is_inside = inward_normal(patch, side).dot(place - patch.corners[side]) >= 0;
    if (is_inside) return patch.is_grey ? 0.5 : 0;
  }
  return 1;
}

Vector3 Artwork::blurred(const Vector2& place, const Vector2& blur, double grey) const {
  const Eigen::AlignedBox2d reach(place - 4 * blur, place + 4 * blur);
  Vector3 shade = Vector3::UnitX();
  for (const Patch& patch : patches) {
    if (!patch.bounds.intersects(reach)) continue;
    // Opposite sides add, which holds however narrow a stripe gets.
    const auto between = [&](size_t side) -> Vector3 {
      return share_inside(patch, side, place, blur) + share_inside(patch, side + 2, place, blur) -
             Vector3::UnitX();
    };
    const Vector3 a = between(0);
    const Vector3 b = between(1);
    if (a[0] > 0)
      shade += ((patch.is_grey ? grey : -1) - 1) *
               Vector3(a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + a[0] * b[2]);
  }
  return shade;
}

}  // namespace rigfuse
