#pragma once

#include "rigfuse/fuse/stereo.h"

namespace rigfuse {

/// A 16-bit image with `scale` levels per metre; 0 where there is no depth or it does not fit.
Image stereo_depth_image(const DepthMap& depth, double scale);

/// The pixels that have a depth, coloured from the rectified left image, in the left camera's frame.
PointCloud stereo_cloud(const Rectifier& rectifier, const DepthMap& depth, const Image& left);

}  // namespace rigfuse
