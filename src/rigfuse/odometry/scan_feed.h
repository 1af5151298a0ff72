#pragma once

#include <functional>
#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/base/run_log.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/odometry/own_body.h"
#include "rigfuse/odometry/thin_scan.h"
#include "rigfuse/sync/pairing.h"
#include "rigfuse/sync/sweep_stamp.h"

namespace rigfuse {

/// The ranging sensors that see in three dimensions and have a pose, the reference first. The path is found
/// in the first one's frame.
std::vector<size_t> scanners_of(const Rig& rig);

/// The scans of some of a rig's sensors, in the order of time. Those of one moment are joined, in the first
/// sensor's frame.
class ScanFeed {
 public:
  /// `rig` must outlive this. A lone sensor's frames need no times: they are then taken to come ten a second.
  ScanFeed(const Rig& rig, const FrameSources& sources, std::vector<size_t> sensors);

  [[nodiscard]] size_t size() const { return moments_.size(); }
  [[nodiscard]] bool has_times() const { return has_times_; }
  [[nodiscard]] Stamp stamp_of(size_t moment) const { return info(moments_[moment].front()).stamp.value(); }
  /// Of all scans, on the reference's clock.
  [[nodiscard]] std::vector<Stamp> stamps() const;
  /// The median seconds between the first sensor's scans.
  [[nodiscard]] double spacing() const { return scanners_.front().spacing; }

  /// Looks at a few scans from all over the recording, so that the others are read without the rig's own
  /// body.
  void learn_bodies();
  /// With no points if its scans are damaged.
  [[nodiscard]] ThinScan read(size_t moment);
  /// Reads ahead on all threads, and calls `take` in order. It returns whether it could use the scan.
  void for_each(const Progress& progress, const std::function<bool(ThinScan)>& take);

  [[nodiscard]] const RunLog& log() const { return log_; }

 private:
  struct Scanner {
    const Sensor* sensor;
    std::shared_ptr<const FrameSource> source;
    Timeline line;
    double spacing;
    std::optional<Delivery> delivery;
    Pose first_from_sensor;
    OwnBody body;
  };
  struct Frame {
    size_t scanner;
    size_t number;
  };

  [[nodiscard]] const FrameInfo& info(const Frame& frame) const {
    return scanners_[frame.scanner].line.frames[frame.number];
  }

  std::vector<Scanner> scanners_;
  std::vector<std::vector<Frame>> moments_;
  bool has_times_ = true;
  RunLog log_;
};

}  // namespace rigfuse
