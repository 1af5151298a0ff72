#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "rigfuse/odometry/stretch.h"

namespace rigfuse {

/// What the points in one cell of a map look like.
struct Patch {
  enum class Shape : uint8_t { none, plane, line, cloud };

  Vector3 center = Vector3::Zero();
  /// A plane's normal, or a line's direction.
  Eigen::Vector3f axis = Eigen::Vector3f::Zero();
  /// Of a new point's distance from it.
  float variance = 0;
  Shape shape = Shape::none;
};

/// Where a point should lie: on the plane through `center` with this normal.
struct Footing {
  Vector3 center;
  Eigen::Vector3f normal;
  float variance = 0;
  /// Names the plane within its map, until that is trimmed. kPole for a pole, whose plane depends on the
  /// view.
  uint32_t plane = 0;

  static constexpr uint32_t kPole = UINT32_MAX;

  [[nodiscard]] double distance(const Vector3& point) const {
    return normal.cast<double>().dot(point - center);
  }
};

/// Planes and poles at four sizes of cell, each twice the one before. A cell keeps only the sums of its
/// points, so finding a point's surface takes one look-up a size.
class SurfaceMap {
 public:
  /// For scans of this mean range.
  explicit SurfaceMap(double scale);
  SurfaceMap(SurfaceMap&&) noexcept;
  SurfaceMap& operator=(SurfaceMap&&) noexcept;
  ~SurfaceMap();

  /// The side of the finest cells.
  [[nodiscard]] double cell() const;
  /// Drops the finest or the coarsest size for another, once the scans' scale has changed that much.
  void follow_scale(double scale);

  void add(std::span<const ThinPoint> points, const Stretch& stretch);
  /// Forgets what is out of sight from `place`.
  void trim(const Vector3& place);

  /// `beam` is the direction in which the point was seen, and `spin` the axis about which its scanner sweeps.
  [[nodiscard]] std::optional<Footing> footing(const Vector3& point, const Eigen::Vector3f& beam,
                                               const Eigen::Vector3f& spin);
  /// More than any Footing::plane.
  [[nodiscard]] size_t plane_count() const;
  /// Of the cells that are twice `cell()` wide.
  [[nodiscard]] std::vector<Patch> patches();

 private:
  class Grid;
  std::vector<Grid> grids_;
};

}  // namespace rigfuse
