#pragma once

#include "rigfuse/live/capture.h"

namespace rigfuse::studio {

/// A JPEG of a running sensor's last frame, with the target outlined where it was found. Scans are seen from
/// above.
std::string live_picture(const Rig& rig, const Target& target, const Capture::View& view);

/// A JPEG of a shot's image, with its scans over it under the poses of `rig`, as far as it has them.
std::string shot_picture(const Rig& rig, const ListedShot& shot, size_t camera, bool with_scans);

/// For the 3D view: at most `most` points in a random order, as three floats each, and then their colours as
/// three bytes each. A cloud without colours is shaded by its intensity. Coordinates far from zero are moved
/// to it.
std::string cloud_bytes(const PointCloud& cloud, const Pose& view_from_cloud, size_t most);

/// All the shot's scans in the reference's frame, coloured by its images.
PointCloud colored_shot(const Rig& rig, const ListedShot& shot);

}  // namespace rigfuse::studio
