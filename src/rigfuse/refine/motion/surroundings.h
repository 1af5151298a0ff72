#pragma once

#include <vector>

#include "rigfuse/odometry/scan_feed.h"
#include "rigfuse/odometry/surface_map.h"
#include "rigfuse/refine/motion/mount_fit.h"

namespace rigfuse {

/// What the anchor saw during a part of the recording.
class Surroundings {
 public:
  /// `path` is world_from_anchor, and must outlive this.
  Surroundings(ScanFeed& feed, const Trajectory& path, Stamp first, Stamp last);

  [[nodiscard]] const Trajectory& path() const { return path_; }
  /// The scans' mean range.
  [[nodiscard]] double scale() const { return scale_; }
  /// The plane at `point`, which was seen along `beam`.
  [[nodiscard]] std::optional<Footing> footing(const Vector3& point, const Vector3& beam) {
    return map_->footing(point, beam.cast<float>(), Eigen::Vector3f::Zero());
  }
  /// The points of a few scans about `stamp`.
  [[nodiscard]] std::vector<Vector3> points_near(Stamp stamp) const;

 private:
  const Trajectory& path_;
  std::vector<ThinScan> scans_;
  double scale_ = 1;
  std::optional<SurfaceMap> map_;
};

/// A sensor's frames between which the rig moved enough to show something new. Of a long recording, the
/// `most` in a row with the liveliest motion. `stamps` are in the order of the frames, and `scale` is the
/// scans' mean range.
std::vector<size_t> key_frames(std::span<const Stamp> stamps, const Trajectory& path, double scale,
                               size_t most);

}  // namespace rigfuse
