#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/image.h"
#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

struct FrameInfo {
  /// Unique within its source, and fit for a file name. For a file, its stem.
  std::string name;
  /// On the sensor's own clock.
  std::optional<Stamp> stamp;
  /// Where the frame is, for messages.
  std::string location;
};

/// The frames of one sensor. They are listed up front and decoded only when asked for, from any thread.
class FrameSource {
 public:
  virtual ~FrameSource() = default;

  [[nodiscard]] virtual const std::vector<FrameInfo>& frames() const = 0;
  /// For ranging sensors.
  [[nodiscard]] virtual PointCloud cloud(size_t frame) const = 0;
  /// For cameras.
  [[nodiscard]] virtual Image image(size_t frame) const = 0;
};

/// One per sensor of a rig, in its order.
using FrameSources = std::vector<std::shared_ptr<const FrameSource>>;

/// Opens what each sensor's `data` names.
FrameSources open_sources(const Rig& rig);

/// Throws, giving both sizes, unless the image has the size that the camera's intrinsics are for.
Image checked_image(const Rig& rig, size_t camera, const FrameSource& source, size_t frame);

}  // namespace rigfuse
