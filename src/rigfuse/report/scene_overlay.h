#pragma once

#include "rigfuse/refine/scenes.h"
#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// A small copy of the image, with the points coloured by depth.
Image points_over_image(const std::vector<Eigen::Vector3f>& points, const Pose& camera_from_points,
                        const Camera& camera, const Image& image);

/// A smaller one, with points of the camera's own frame drawn boldly in green.
Image outline_over_image(const std::vector<Eigen::Vector3f>& outline, const Camera& camera,
                         const Image& image);

/// Two scans in one frame, seen along its z axis: the first blue and the second red.
Image scans_from_above(const std::vector<Eigen::Vector3f>& first, const std::vector<Eigen::Vector3f>& second,
                       int width = 900);

/// The view before and after, as JPEGs.
BeforeAndAfter draw_overlay(const SceneView& view);

}  // namespace rigfuse
