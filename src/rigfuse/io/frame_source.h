#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/base/warning.h"
#include "rigfuse/rig/rig.h"
#include "rigfuse/sensor/depth_map.h"

namespace rigfuse {

struct FrameInfo {
  /// Unique within its source, and fit for a file name. For a file, its stem; else its stamp in nanoseconds.
  std::string name;
  /// On the sensor's own clock.
  std::optional<Stamp> stamp;
  /// Where the frame is, for messages.
  std::string location;
  /// On the recorder's clock, where a recording has that too.
  std::optional<Stamp> received;
};

/// The frames of one sensor. They are listed up front and decoded only when asked for, from any thread.
class FrameSource {
 public:
  virtual ~FrameSource() = default;
  [[nodiscard]] virtual const std::vector<FrameInfo>& frames() const = 0;
  /// For ranging sensors.
  [[nodiscard]] virtual PointCloud cloud(size_t frame) const = 0;
  /// For cameras, and for depth sensors that recorded images.
  [[nodiscard]] virtual Image image(size_t frame) const;
  /// For the latter. `unit` is the metres per level of a 16-bit image.
  [[nodiscard]] virtual DepthMap depth(size_t frame, double unit) const {
    return depth_map_of(image(frame), unit);
  }
  /// Whether a depth sensor recorded images, not clouds.
  [[nodiscard]] virtual bool holds_images() const { return false; }
  /// About the recording as a whole.
  [[nodiscard]] virtual std::vector<Warning> warnings() const { return {}; }
};

/// One per sensor of a rig, in its order.
using FrameSources = std::vector<std::shared_ptr<const FrameSource>>;

/// Opens what the sensor's `data` names: files, a bag or a packet capture.
std::shared_ptr<const FrameSource> open_source(const Sensor& sensor);
FrameSources open_sources(const Rig& rig);

/// Each once.
std::vector<Warning> warnings_of(const FrameSources& sources);

/// Sets the names and locations of frames that have stamps.
std::vector<FrameInfo> named_by_time(std::vector<FrameInfo> frames, const std::string& recording);

/// Throws, giving both sizes, unless the image has the size that the camera's intrinsics are for.
Image checked_image(const Rig& rig, size_t camera, const FrameSource& source, size_t frame);

}  // namespace rigfuse
