#pragma once

#include <optional>
#include <vector>

#include "rigfuse/sensor/image.h"
#include "rigfuse/targets/flat/artwork.h"

namespace rigfuse {

struct Solid {
  enum class Shape : uint8_t { box, cylinder, sphere };

  Shape shape = Shape::box;
  Pose world_from_solid;
  /// A cylinder stands along z, with the radius half.x().
  Vector3 half = Vector3::Zero();
  /// Linear RGB, from 0 to 1. Its mean is also what a LiDAR sees.
  Eigen::Vector3f color = Eigen::Vector3f::Constant(0.5F);
  /// Printed on the face towards -z. Its plate is the solid.
  std::optional<Checkerboard> pattern;
  /// By square, row by row: the cells of its marker, if it has one.
  std::shared_ptr<const std::vector<Image>> markers;

  /// Any other print, about the solid's centre, and the holes through it.
  std::shared_ptr<const Artwork> artwork;
  std::vector<MarkerBoard::Hole> holes;

  /// The size of the patches that vary its colour; 0 for none. They vary what a LiDAR sees in a related way.
  double texture = 0;
  int texture_seed = 0;
  /// The height of the cells of `pattern` over their width.
  double cell_aspect = 1;

  [[nodiscard]] bool is_printed() const { return pattern || artwork; }

  static Solid box(const Vector3& center, const Vector3& size, const Eigen::Vector3f& color, double yaw = 0);
  static Solid rod(const Vector3& from, const Vector3& to, double radius, const Eigen::Vector3f& color);
  static Solid ball(const Vector3& center, double radius, const Eigen::Vector3f& color);
  /// Any flat target.
  static Solid board(const Target& target, const Pose& world_from_board);
};

struct SceneHit {
  double range = 0;
  Vector3 normal;
  Eigen::Vector3f color;
  bool is_dark_square = false;
  /// An index into the scene.
  int solid = 0;
  /// What a LiDAR sees, over the colour's mean.
  double infrared = 1;
};

using Scene = std::vector<Solid>;

/// `direction` is a unit vector.
std::optional<SceneHit> cast_ray(const Scene& scene, const Vector3& origin, const Vector3& direction);

/// Whether the ray could meet anything in the scene.
bool may_hit(const Scene& scene, const Vector3& origin, const Vector3& direction);

/// The solids that a ray could meet if it starts within `slack` metres of `origin`, and runs within `spread`
/// radians of `direction`.
Scene solids_in_cone(const Scene& scene, const Vector3& origin, const Vector3& direction, double spread,
                     double slack = 0);

}  // namespace rigfuse
