#pragma once

#include <cstdint>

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
