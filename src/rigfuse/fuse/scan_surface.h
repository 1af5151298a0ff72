#pragma once

#include "rigfuse/fuse/point_arrays.h"

namespace rigfuse {

/// The piece of surface that one return stands for. Its two axes run along and across the scan's lines, in
/// steps of the usual spacing; its sides are in the order -x, +x, -y, +y.
struct Facet {
  /// How far the next return is on each side, or would be.
  std::array<float, 4> gaps{};
  /// By axis: the relative change of nearness (one over the range) per step.
  std::array<float, 2> slopes{};
  /// A bit per side on which the surface ends.
  uint8_t ends = 0;
  /// A bit per side on which the scan ends, so that the surface may well go on.
  uint8_t cuts = 0;
};

/// The surface that a scan's returns span, found from their directions alone, so their order does not matter.
struct ScanSurface {
  std::vector<Facet> facets;
  /// The axis around which the lines run.
  Eigen::Vector3f pole = Eigen::Vector3f::UnitZ();
  /// The usual angle between returns, by axis.
  std::array<float, 2> steps{};
  /// The sigma of the ranges.
  float noise = 0;

  /// The share of its range by which a return can lie off its neighbour's facet, through noise and curvature.
  [[nodiscard]] float tolerance(float nearness) const {
    return 1.5F * std::max(steps[0], steps[1]) + 0.005F + 6 * noise * nearness;
  }
  /// From `point` to where its facet is, `share` of a step along each axis.
  [[nodiscard]] std::array<Eigen::Vector3f, 2> tangents(const Eigen::Vector3f& point, const Facet& facet,
                                                        float share) const {
    const Eigen::Vector3f along = pole.cross(point);
    const Eigen::Vector3f across = point.cross(along) / std::sqrt(along.squaredNorm() + 1e-20F);
    return {(along * steps[0] - point * facet.slopes[0]) * (share / (1 + share * facet.slopes[0])),
            (across * steps[1] - point * facet.slopes[1]) * (share / (1 + share * facet.slopes[1]))};
  }
};

/// `points` are returns in their sensor's frame.
ScanSurface find_scan_surface(const PointArrays& points);

}  // namespace rigfuse
