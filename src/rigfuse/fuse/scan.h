#pragma once

#include "rigfuse/fuse/point_arrays.h"
#include "rigfuse/geometry/trajectory.h"
#include "rigfuse/sensor/image.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

/// A scan, placed in the world. For a rig at rest, the world is the reference's frame.
struct Scan {
  /// As the sensor measured them.
  PointArrays measured;
  /// The same as if all had been measured from `world_from_scan`. Empty if they were.
  PointArrays steadied;
  Pose world_from_scan;

  [[nodiscard]] const PointArrays& points() const { return steadied.size() == 0 ? measured : steadied; }
};

/// An image, placed in the same world.
struct Photo {
  const Camera* camera = nullptr;
  Pose world_from_camera;
  /// 8-bit RGB, of the camera's size.
  Image image;
  /// Black where the image must not be used; 8-bit RGB, of the same size.
  const Image* mask = nullptr;
  /// The camera's position among the rig's cameras.
  uint8_t number = 0;
  /// A grey image is used only where no colour image shows the point.
  bool is_grey = false;

  [[nodiscard]] bool wraps_around() const { return lens_kind(*camera).wraps_around; }
};

/// Places a scan whose points were measured `times` seconds after `stamp`; all at once if there are no times.
Scan place_moving_scan(PointArrays measured, std::span<const float> times, Stamp stamp,
                       const Trajectory& world_from_reference, const Pose& reference_from_sensor);

}  // namespace rigfuse
