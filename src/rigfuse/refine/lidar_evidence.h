#pragma once

#include <memory>

#include "rigfuse/refine/evidence.h"
#include "rigfuse/registration/surface_cloud.h"

namespace rigfuse {

/// A scan of the sensor that is refined, with what the others scanned at that time.
struct LidarScene {
  size_t frame = 0;
  std::shared_ptr<const SurfaceCloud> others;
  /// In the sensor's frame.
  std::shared_ptr<const SurfaceCloud> own;
  SceneLink link;
};

/// How many of the sensor's points lie on the others' surfaces. The search is point-to-plane ICP from starts
/// up to 60 degrees away; `polish` is its fine step.
std::unique_ptr<Evidence> lidar_evidence(std::vector<LidarScene> scenes);

}  // namespace rigfuse
