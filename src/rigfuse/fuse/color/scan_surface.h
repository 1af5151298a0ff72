#pragma once

#include "rigfuse/fuse/lanes.h"
#include "rigfuse/fuse/point_arrays.h"

namespace rigfuse {

/// The piece of surface that one return stands for. Its two axes run along and across the scan's lines, in
/// steps of the usual spacing; its sides are in the order -x, +x, -y, +y.
struct Facet {
  /// How far the next return is on each side, or would be.
  lanes::Floats gaps{};

  /// A bit per side on which the surface ends.
  uint8_t ends = 0;
  /// A bit per side on which the scan ends, so that the surface may well go on.
  uint8_t cuts = 0;
};

/// The surface that a scan's returns span, found from their directions alone, so their order does not matter.
struct ScanSurface {
  /// Short enough for a tangent to stay straight in any image.
  static constexpr float kTangentSteps = 0.2F;

  std::vector<Facet> facets;
  /// By axis: from each return along its facet.
  std::array<PointArrays, 2> tangents;
  /// Of unit length, to either side.
  PointArrays normals;
  /// The usual angle between returns, by axis.
  std::array<float, 2> steps{};
  /// The sigma of the ranges.
  float noise = 0;

  /// The share of its range by which a return can lie off its neighbour's facet, through noise and curvature.
  [[nodiscard]] float tolerance(float nearness) const {
    // Curvature counts in proportion to the step, and the floor is for scans so fine that the step gives
    // none.
    constexpr float kPerStep = 1.5F;
    constexpr float kFloor = 0.005F;
    constexpr float kNoiseSigmas = 6;
    return kPerStep * std::max(steps[0], steps[1]) + kFloor + kNoiseSigmas * noise * nearness;
  }
};

/// `points` are returns in their sensor's frame.
ScanSurface find_scan_surface(const PointArrays& points);

}  // namespace rigfuse
