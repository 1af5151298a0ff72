#pragma once

#include <span>
#include <vector>

#include "rigfuse/odometry/scan_match.h"

namespace rigfuse {

/// Points to be placed in a map as one rigid body.
struct RigidScan {
  std::vector<ThinPoint> points;
  double scale = 0;
  /// The axis about which the scanner sweeps, in the frame of the points.
  Eigen::Vector3f spin;
  /// The sigma that all points share.
  double noise = 0;
};

struct RigidFit {
  Pose map_from_scan;
  /// The share of the points that lie on a surface, and the same among those that have one near.
  double fitting_share = 0;
  double agreement = 0;
  Freedom freedom;
  /// The evidence for the best other pose within reach, as a share of that for this one.
  double rivalry = 0;
};

/// The nearest pose at which the scan lies on the map.
RigidFit align_scan(const RigidScan& scan, SurfaceMap& map, const Pose& start, Slack slack);

/// The best pose within `reach` of the first guess. The other guesses are tried too. Where nothing tells two
/// poses apart, the earlier guess wins.
RigidFit search_pose(const RigidScan& scan, SurfaceMap& map, std::span<const Pose> guesses,
                     const Slack& reach);

}  // namespace rigfuse
