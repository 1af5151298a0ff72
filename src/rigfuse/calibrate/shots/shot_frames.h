#pragma once

#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/calibrate/start/starting_poses.h"
#include "rigfuse/detect/scan_rays.h"
#include "rigfuse/pipeline/calibrate.h"

namespace rigfuse {

/// Reads the frames of a calibration's shots for the detectors, and keeps what the report shows of them.
class ShotFrames {
 public:
  /// Gives `calibration` its shots.
  ShotFrames(PickedShots picked, const CalibrateOptions& options, Calibration& calibration);

  [[nodiscard]] size_t count() const { return shots_.size(); }
  [[nodiscard]] const FrameSource& source(size_t sensor) const { return *sources_[sensor]; }
  [[nodiscard]] std::optional<size_t> frame(size_t sensor, size_t shot) const {
    return shots_[shot].frames[sensor];
  }

  /// Calls `work(sensor, shot, frame)` for every frame, on all threads.
  void for_each(const std::string& stage, const std::function<void(size_t, size_t, size_t)>& work) const;
  [[nodiscard]] Image image(size_t sensor, size_t shot) const;

  /// Makes shot i a copy of what was shot `originals[i]`.
  void repeat_shots(const std::vector<size_t>& originals);

  /// By sensor and shot: what `crop` keeps of each scan, given where the target is in it. The rays get their
  /// rings.
  using Crop = std::function<std::vector<Ray>(std::vector<Ray> rays, const Pose& sensor_from_target,
                                              size_t sensor, size_t shot)>;
  [[nodiscard]] std::vector<std::vector<std::vector<Ray>>> crop_scans(const StartingPoses& poses,
                                                                      const Crop& crop) const;

 private:
  FrameSources sources_;
  std::vector<Shot> shots_;
  const CalibrateOptions& options_;
  Calibration& calibration_;
};

}  // namespace rigfuse
