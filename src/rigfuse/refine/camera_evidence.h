#pragma once

#include <memory>

#include "rigfuse/fuse/scan.h"
#include "rigfuse/refine/evidence.h"

namespace rigfuse {

/// One image with one scan. What the pointers name must outlive the evidence.
struct CameraScene {
  size_t frame = 0;
  /// Tells apart the cameras of one mount.
  size_t sensor = 0;
  const Scan* scan = nullptr;
  /// By point; empty where the scan has none.
  const std::vector<float>* intensities = nullptr;
  const Photo* photo = nullptr;
  SceneLink link;
};

/// The mutual information of intensity and brightness within each tile of each image, and how well the scans'
/// edges of depth and intensity meet the images' edges.
std::unique_ptr<Evidence> camera_evidence(std::vector<CameraScene> scenes);

}  // namespace rigfuse
