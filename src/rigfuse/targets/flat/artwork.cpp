#include "rigfuse/targets/flat/artwork.h"

#include "rigfuse/detect/aruco.h"

namespace rigfuse {
namespace {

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

void Artwork::add_patch(std::vector<Vector2> corners, bool is_grey) {
  Eigen::AlignedBox2d bounds;
  for (const Vector2& corner : corners) bounds.extend(corner);
  patches.push_back({std::move(corners), is_grey, bounds});
}

void Artwork::add_black_box(const Vector2& low, const Vector2& size) {
  add_patch({low, low + Vector2(size.x(), 0), low + size, low + Vector2(0, size.y())}, false);
}

void Artwork::add_marker(const std::string& dictionary, const MarkerBoard::Marker& marker) {
  const Image cells = marker_cells(dictionary, marker.id);
  const double cell = marker.size / cells.width;
  for (int row = 0; row < cells.height; ++row) {
    for (int first = 0, end = 0; first < cells.width; first = end + 1) {
      for (end = first; end < cells.width && cells.bytes[row * cells.width + end] == 0;) ++end;
      if (end > first)
        add_black_box(marker.center + cell * Vector2(first, row) - Vector2::Constant(marker.size / 2),
                      cell * Vector2(end - first, 1));
    }
  }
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
