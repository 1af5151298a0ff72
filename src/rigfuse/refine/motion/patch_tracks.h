#pragma once

#include <vector>

#include "rigfuse/refine/motion/key_images.h"
#include "rigfuse/refine/motion/surroundings.h"
#include "rigfuse/sensor/camera.h"

namespace rigfuse {

/// Follows each image's corners into its neighbours, to a small part of a pixel. The anchor's surfaces and
/// the images' poses say about where a corner goes and how its patch is stretched there; it is looked for
/// within `reach` small pixels of that.
std::vector<Feature> track_patches(const KeyImages& keys, const Camera& camera,
                                   std::span<const Pose> world_from_images, Surroundings& surroundings,
                                   int reach);

}  // namespace rigfuse
