#pragma once

#include "rigfuse/io/rig_data.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

/// Where an object is at each image; empty where the poses do not reach. `track` is a file of its poses, or
/// empty for an object at rest. With `in_world`, it is given in the trajectory's frame.
std::vector<std::optional<Pose>> reference_from_object(const Rig& rig, const RigData& data,
                                                       const Timeline& images,
                                                       const std::filesystem::path& track, bool in_world);

}  // namespace rigfuse
