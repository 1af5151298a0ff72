#pragma once

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// Metres per pixel: z for an `opencv` lens, and the distance for the others. Not above 0 where there is
/// none.
struct DepthMap {
  int width = 0;
  int height = 0;
  std::vector<float> depths;
};

/// Throws unless the image is 16-bit grey. `unit` is in metres.
DepthMap depth_map_of(const Image& image, double unit);
/// In millimetres; 0 for what does not fit.
Image depth_image_of(const DepthMap& map);

/// Turns the depth maps of one camera into clouds in its optical frame.
class DepthUnprojector {
 public:
  explicit DepthUnprojector(const Intrinsics& lens);
  /// A point per pixel, row by row, NaN where there is no depth. Throws unless the map has the lens's size.
  [[nodiscard]] PointCloud cloud(const DepthMap& map) const;

 private:
  Intrinsics lens_;
  std::vector<Eigen::Vector3f> rays_;
};

}  // namespace rigfuse
