#pragma once

#include <variant>

#include "rigfuse/pipeline/colorize.h"

namespace rigfuse {

struct CropBox {
  Pose object_from_box;
  Vector3 size = Vector3::Ones();
};

struct CropOptions {
  /// In the object's frame, which without a `track` is the frame that the object is given in.
  std::variant<CropBox, std::vector<Vector3>> shape;
  /// The object is given in the trajectory's frame, not the reference's.
  bool in_world = false;
  /// A trajectory file with the poses of a moving object: over time, or one per image.
  std::filesystem::path track;
  /// In pixels.
  int margin = 0;
  Progress progress;
};

struct CropSummary {
  size_t images = 0;
  size_t crops = 0;
  std::vector<Warning> warnings;
};

/// Writes `folder`/<camera>/<image's stem>.png for each image that shows the object, and their places in
/// crops.json.
CropSummary crop_images(const Rig& rig, const std::filesystem::path& folder, const CropOptions& options);

}  // namespace rigfuse
