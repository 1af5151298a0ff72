#pragma once

#include <span>
#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/fuse/point_arrays.h"
#include "rigfuse/geometry/pose.h"

namespace rigfuse {

/// The mean of the returns in a small cube, in the frame of the rig.
struct ThinPoint {
  Eigen::Vector3f position;
  /// Seconds from the scan's stamp.
  float time = 0;
  /// The unit vector along which it was seen.
  Eigen::Vector3f beam;
};

/// What the rig's scanners saw in one sweep, as a few thousand evenly spread points.
struct ThinScan {
  Stamp stamp{};
  /// The seconds from the stamp at which the sweep began and ended.
  float first = 0;
  float last = 0;
  /// The mean range, which sets every length that is used on this scan.
  double scale = 0;
  std::vector<ThinPoint> points;
  /// The axis about which the scanner sweeps. Zero where its beams show none.
  Eigen::Vector3f spin = Eigen::Vector3f::Zero();

  [[nodiscard]] Stamp start() const { return stamp + from_seconds(first); }
  [[nodiscard]] Stamp middle() const { return stamp + from_seconds((first + last) / 2); }
  [[nodiscard]] Stamp end() const { return stamp + from_seconds(last); }
  /// Adds another scanner's points.
  void merge(const ThinScan& other);
};

class OwnBody;

/// `times` is empty for an instant scan. Returns from `body` are left out.
ThinScan thin_scan(const PointArrays& points, std::span<const float> times, Stamp stamp,
                   const Pose& rig_from_sensor, const OwnBody& body);

/// At most `most` of the points, spread over all. Each `phase` gives others.
std::vector<ThinPoint> some_of(std::span<const ThinPoint> points, size_t most, size_t phase = 0);

}  // namespace rigfuse
