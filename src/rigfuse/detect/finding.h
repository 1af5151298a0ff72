#pragma once

#include <any>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/detect/planar_pose.h"

namespace rigfuse {

/// A pattern's points with their pixels, for one of the ways round that it may be.
struct Numbering {
  std::vector<PointPixel> matches;
  /// The colour of a checkerboard's first square.
  std::optional<bool> dark_first;
};

/// One target in one frame.
struct Finding {
  /// Tells the targets of a frame apart, where it may show several.
  std::string code;
  /// From an image of a pattern.
  std::vector<Numbering> numberings;
  /// Where it may be, likeliest first.
  std::vector<Sighting> sightings;
  /// What else its kind needs of this frame to build the problem.
  std::any detail;
};

struct FrameFindings {
  /// Where an image shows several of one code, the likeliest is first.
  std::vector<Finding> findings;
  /// The inner corners, long side first, of a checkerboard that is not the one looked for.
  std::optional<std::pair<int, int>> other_grid;
  /// Why there are none, where the detector can say.
  std::string reason;
};

/// Where a camera with this lens has the pattern.
std::vector<Sighting> sight_in_image(const Camera& camera, const std::vector<Numbering>& numberings);

}  // namespace rigfuse
