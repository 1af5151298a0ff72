#pragma once

#include "rigfuse/fuse/point_arrays.h"

namespace rigfuse {

/// A place between two neighbouring returns where the depth or the intensity jumps.
struct ScanEdge {
  /// The return on the nearer side.
  uint32_t point = 0;
  /// From there to the edge, which lies across this.
  Eigen::Vector3f offset;
  float weight = 0;
};

/// `points` are returns in their sensor's frame. `intensities` may be empty.
std::vector<ScanEdge> find_scan_edges(const PointArrays& points, const std::vector<float>& intensities);

}  // namespace rigfuse
