#include "rigfuse/sim/scene.h"

#include <algorithm>
#include <limits>

#include "rigfuse/base/statistics.h"
#include "rigfuse/detect/aruco.h"
#include "rigfuse/geometry/voxel_key.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

struct LocalHit {
  double range;
  Vector3 normal;
};

bool is_near_ray(const Solid& solid, const Vector3& origin, const Vector3& direction) {
  const Vector3 center = solid.world_from_solid.translation - origin;
  return center.squaredNorm() - squared(std::max(0.0, center.dot(direction))) < solid.half.squaredNorm();
}

/// Narrows the stretch of the ray that is inside, one pair of faces at a time.
std::optional<LocalHit> enter(const Solid& solid, const Vector3& origin, const Vector3& direction) {
  if (solid.shape == Solid::Shape::sphere) {
    const double half_chord_squared = squared(solid.half.x()) - origin.cross(direction).squaredNorm();
    const double range = -origin.dot(direction) - std::sqrt(std::max(half_chord_squared, 0.0));
    return half_chord_squared > 0 && range > 0
               ? std::optional(LocalHit{range, (origin + range * direction) / solid.half.x()})
               : std::nullopt;
  }
  LocalHit hit{0, Vector3::Zero()};
  double leave = std::numeric_limits<double>::infinity();
  if (solid.shape == Solid::Shape::cylinder) {
    const double a = direction.head<2>().squaredNorm() + 1e-18;
    const double b = origin.head<2>().dot(direction.head<2>());
    const double discriminant = b * b - a * (origin.head<2>().squaredNorm() - squared(solid.half.x()));
    if (discriminant < 0) return {};
    hit.range = (-b - std::sqrt(discriminant)) / a;
    hit.normal.head<2>() = (origin + hit.range * direction).head<2>() / solid.half.x();
    leave = (-b + std::sqrt(discriminant)) / a;
  }
  for (int axis = solid.shape == Solid::Shape::cylinder ? 2 : 0; axis < 3; ++axis) {
    const double face = std::copysign(solid.half[axis], direction[axis]);
    const double near = (-face - origin[axis]) / direction[axis];
    leave = std::min(leave, (face - origin[axis]) / direction[axis]);
    if (near > hit.range) hit = {near, -std::copysign(1.0, face) * Vector3::Unit(axis)};
  }
  return hit.range > 0 && hit.range <= leave ? std::optional(hit) : std::nullopt;
}

bool is_on_dark_print(const Solid& solid, const Vector2& on_plate) {
  const Checkerboard& board = *solid.pattern;
  const Eigen::Array2d squares =
      ((on_plate + board.plate.offset).cwiseQuotient(Vector2(1, solid.cell_aspect)) +
       board.pattern_size() / 2)
          .array() /
      board.square;
  const bool is_inside =
      squares.minCoeff() >= 0 && squares.x() < board.columns + 1 && squares.y() < board.rows + 1;
  if (!is_inside || !solid.markers) return is_inside && squares.cast<int>().sum() % 2 == 0;
  const Image& cells =
      (*solid.markers)[static_cast<int>(squares.y()) * (board.columns + 1) + static_cast<int>(squares.x())];
  if (cells.bytes.empty()) return true;
  const Eigen::Array2d cell = ((squares - squares.floor() - 0.5) / board.markers->share + 0.5) * cells.width;
  return cell.minCoeff() >= 0 && cell.maxCoeff() < cells.width &&
         cells.bytes[static_cast<int>(cell.y()) * cells.width + static_cast<int>(cell.x())] == 0;
}

/// Some patches show to a camera alone, some to a LiDAR alone, and some to both, though not always with one
/// sign.
void add_texture(const Solid& solid, const Vector3& point, SceneHit& hit) {
  const Vector3 local = solid.world_from_solid.inverse() * (point - 0.003 * hit.normal);
  const auto draw = [&](double size, int salt) {
    VoxelKey key = voxel_key(local + Vector3::Constant(0.137 * salt), 1 / size);
    key.z += 1000 * solid.texture_seed + 77 * salt;
    const uint64_t mixed = VoxelHash()(key) * 0x9E3779B97F4A7C15U;
    return static_cast<double>((mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9U >> 40) / (1 << 24);
  };
  const double shared = draw(solid.texture, 0);
  const double visible = (shared < 0.25 ? 0.45 : 1) * (0.7 + 0.3 * draw(0.6 * solid.texture, 1));
  hit.color *= static_cast<float>(visible);
  hit.infrared = (shared < 0.25 ? (solid.texture_seed % 4 == 3 ? 1.7 : 0.5) : 1) *
                 (0.7 + 0.6 * draw(1.7 * solid.texture, 2)) / visible;
}

std::shared_ptr<const std::vector<Image>> printed_markers(const Checkerboard& board) {
  if (!board.markers) return nullptr;
  auto cells = std::make_shared<std::vector<Image>>((board.columns + 1) * (board.rows + 1));
  for (int id = 0; const Eigen::Vector2i& square : board.marker_squares())
    (*cells)[square.y() * (board.columns + 1) + square.x()] = marker_cells(board.markers->dictionary, id++);
  return cells;
}

}  // namespace

Solid Solid::box(const Vector3& center, const Vector3& size, const Eigen::Vector3f& color, double yaw) {
  return {Shape::box, {exp_rotation({0, 0, yaw}), center}, size / 2, color, {}};
}

Solid Solid::rod(const Vector3& from, const Vector3& to, double radius, const Eigen::Vector3f& color) {
  return {Shape::cylinder,
          {frame_from_z(to - from), (from + to) / 2},
          {radius, radius, (to - from).norm() / 2},
          color,
          {}};
}

Solid Solid::ball(const Vector3& center, double radius, const Eigen::Vector3f& color) {
  return {Shape::sphere, {Matrix3::Identity(), center}, {radius, 0, 0}, color, {}};
}

Solid Solid::board(const Target& target, const Pose& world_from_board) {
  constexpr double kHalfThickness = 0.002;
  const Vector2 offset = plate_of(target).offset;
  const std::shared_ptr<const FlatPattern> kind = pattern_of(target);
  const Vector2 half = (kind->pattern().has_outline ? 0.5 : 0.56) * least_size_of(target);
  Solid solid{Shape::box,
              world_from_board * Pose{Matrix3::Identity(), {offset.x(), offset.y(), kHalfThickness}},
              {half.x(), half.y(), kHalfThickness},
              Eigen::Vector3f::Constant(0.8F),
              board_of(target)};
  if (solid.pattern) {
    solid.markers = printed_markers(*solid.pattern);
    return solid;
  }
  Artwork centred;
  for (Artwork::Patch& patch : kind->artwork().patches) {
    for (Vector2& corner : patch.corners) corner -= offset;
    centred.add_patch(std::move(patch.corners), patch.is_grey);
  }
  solid.artwork = std::make_shared<Artwork>(std::move(centred));
  solid.holes = holes_of(target);
  for (MarkerBoard::Hole& hole : solid.holes) hole.center -= offset;
  return solid;
}

std::optional<SceneHit> cast_ray(const Scene& scene, const Vector3& origin, const Vector3& direction) {
  std::optional<SceneHit> nearest;
  for (int index = 0; index < std::ssize(scene); ++index) {
    const Solid& solid = scene[index];
    if (!is_near_ray(solid, origin, direction)) continue;
    const Matrix3& axes = solid.world_from_solid.rotation;
    const Vector3 from = axes.transpose() * (origin - solid.world_from_solid.translation);
    const Vector3 along = axes.transpose() * direction;
    const std::optional<LocalHit> hit = enter(solid, from, along);
    if (!hit || (nearest && nearest->range < hit->range)) continue;
    const Vector2 place = (from + hit->range * along).head<2>();
    if (std::ranges::any_of(solid.holes, [&](const MarkerBoard::Hole& hole) {
          return (place - hole.center).norm() < hole.diameter / 2;
        }))
      continue;
    double brightness = 1;
    if (solid.is_printed() && hit->normal.z() < 0)
      brightness =
          solid.pattern ? (is_on_dark_print(solid, place) ? 0 : 1) : solid.artwork->brightness(place);
    nearest = {hit->range, axes * hit->normal,
               brightness < 1 ? Eigen::Vector3f::Constant(brightness == 0 ? 0.05F : 0.3F) : solid.color,
               brightness == 0, index};
  }
  if (nearest && scene[nearest->solid].texture > 0)
    add_texture(scene[nearest->solid], origin + nearest->range * direction, *nearest);
  return nearest;
}

bool may_hit(const Scene& scene, const Vector3& origin, const Vector3& direction) {
  return std::ranges::any_of(scene,
                             [&](const Solid& solid) { return is_near_ray(solid, origin, direction); });
}

Scene solids_in_cone(const Scene& scene, const Vector3& origin, const Vector3& direction, double spread,
                     double slack) {
  if (!(spread < kPi / 2)) return scene;
  const double sine = std::sin(spread);
  const double cosine = std::cos(spread);
  Scene near;
  std::ranges::copy_if(scene, std::back_inserter(near), [&](const Solid& solid) {
    const Vector3 center = solid.world_from_solid.translation - origin;
    const double along = std::max(0.0, center.dot(direction));
    return cosine * (center - along * direction).norm() < solid.half.norm() + slack + sine * along;
  });
  return near;
}

}  // namespace rigfuse
