#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "rigfuse/geometry/pose.h"

namespace rigfuse {

struct Sampling {
  enum class Kernel : uint8_t { nearest, bilinear, box, gaussian } kernel = Kernel::bilinear;
  /// In pixels: half the width of the box, or two sigmas of the Gaussian.
  float radius = 1.5F;
};

struct ColoringOptions {
  Sampling sampling;
  /// Mixes all cameras that see a point, by their weights. Otherwise the best one gives the colour.
  bool blend = false;
  /// Evens out exposure and white balance between the photos, from the points that they share.
  bool equalize = false;
  /// Weighs bright samples more, for rigs that carry their own light.
  bool prefer_lit = false;
};

/// Which points of a scan count. The others still hide what is behind them.
struct PointLimits {
  double min_range = 0;
  double max_range = std::numeric_limits<double>::infinity();
  /// The rig's own body, in the reference's frame.
  std::optional<Eigen::AlignedBox3d> body;

  [[nodiscard]] bool is_set() const { return min_range > 0 || std::isfinite(max_range) || body; }

  /// A flag for each of `points`, which is any list of Eigen vectors in the sensor's frame.
  template <typename Points>
  [[nodiscard]] std::vector<bool> keeps(const Points& points, const Pose& reference_from_sensor) const {
    std::vector<bool> keep(points.size(), true);
    if (!is_set()) return keep;
    for (size_t i = 0; i < keep.size(); ++i) {
      const Vector3 point = points[i].template cast<double>();
      const double range = point.norm();
      keep[i] = range >= min_range && range <= max_range &&
                !(body && body->contains(reference_from_sensor * point));
    }
    return keep;
  }
};

/// The `camera` of a point that none sees.
constexpr uint8_t kNoCamera = 255;

/// Lengths are in metres, and 0 switches a filter off. They run in this order.
struct MapFilterOptions {
  /// Points with fewer than `least_neighbours` others within this radius are removed.
  double outlier_radius = 0;
  int least_neighbours = 3;
  /// The sigma of a Gaussian over colour, and over position across the surface.
  double smooth = 0;
  /// Of points closer than this, one stays, with the colour of all.
  double merge_distance = 0;
};

}  // namespace rigfuse
