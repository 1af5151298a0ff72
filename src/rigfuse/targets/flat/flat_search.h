#pragma once

#include "rigfuse/detect/planar_pose.h"
#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// A pattern's points with their pixels, for one of the ways round that it may be.
struct Numbering {
  std::vector<PointPixel> matches;
  /// The colour of a checkerboard's first square.
  std::optional<bool> dark_first;
};

/// One flat target in one frame.
struct FlatFinding {
  /// Tells the triangles of a frame apart.
  std::string code;
  /// From an image.
  std::vector<Numbering> numberings;
  /// From a scan: where it may be, likeliest first.
  std::vector<Sighting> sightings;
};

struct ImageFindings {
  std::vector<FlatFinding> findings;
  /// The inner corners, long side first, of a checkerboard that is not the one looked for.
  std::optional<std::pair<int, int>> other_grid;
};

/// Each calls the detector for the target's type. A checkerboard is landscape.
ImageFindings find_flat_targets(const Image& image, const Camera& camera, const Target& target);
std::vector<FlatFinding> find_flat_targets(const std::vector<Ray>& rays, SensorType sensor,
                                           const Target& target);

}  // namespace rigfuse
