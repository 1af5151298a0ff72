#pragma once

#include "rigfuse/base/run_log.h"
#include "rigfuse/fuse/scan.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/sync/sweep_stamp.h"

namespace rigfuse {

/// Empty for a camera that has none.
std::optional<Image> read_mask(const Sensor& camera);

/// A rig's lenses and masks, by the cameras' numbers.
class RigCameras {
 public:
  /// `rig` must outlive this.
  explicit RigCameras(const Rig& rig);

  [[nodiscard]] size_t size() const { return cameras_.size(); }
  /// Decodes a frame and places it. This must outlive the photo.
  [[nodiscard]] Photo photo_of(size_t number, const FrameSource& source, size_t frame,
                               const Pose& world_from_reference) const;

 private:
  const Rig* rig_;
  std::vector<Camera> cameras_;
  std::vector<std::optional<Image>> masks_;
};

struct PointTimes {
  /// From the scan's stamp to each point. Empty for a scan that is taken as instant.
  std::vector<float> seconds;
  /// The sensor sweeps, but nothing tells how.
  bool is_unknown = false;
  /// What was assumed about the sweep, if anything, for a warning `assumed_sweep`. It has no full stop.
  std::string assumption;
  /// Set where the times come from the points' azimuths.
  std::optional<Sweep> sweep;
};

/// From the points' own times, or else from the sensor's `sweep`, or else from the order of the points.
/// `frame` is on the sensor's own clock, and `spacing` is the seconds between its scans. `delivery` is that
/// of all its frames, and helps to tell whether they are stamped at the end.
PointTimes times_of_points(const Sensor& sensor, const FrameInfo& frame, const PointCloud& cloud,
                           double spacing, const std::optional<Delivery>& delivery = {});

/// Notes what had to be assumed about a scan's times.
void note_point_times(const PointTimes& times, const Sensor& sensor, const FrameInfo& frame, size_t order,
                      RunLog& log);

/// `stamp` is on the reference's clock.
Scan place_in_motion(const Rig& rig, size_t sensor, const PointCloud& cloud, const PointTimes& times,
                     Stamp stamp, const Trajectory& world_from_reference);

Scan place_at_rest(const Rig& rig, size_t sensor, const PointCloud& cloud, const Pose& world_from_reference);

}  // namespace rigfuse
