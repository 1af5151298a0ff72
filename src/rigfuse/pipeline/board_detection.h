#pragma once

#include <vector>

#include "rigfuse/base/progress.h"
#include "rigfuse/solve/checkerboard/board_problem.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

/// Reads the frames of the shots and finds the checkerboard in them, noting in `calibration` what fails.
class BoardDetection {
 public:
  /// Searches every frame. `keep_previews` is for the report.
  BoardDetection(const FrameSources& sources, const std::vector<Shot>& shots, bool keep_previews,
                 Progress progress, Calibration& calibration);

  /// Connects the sensors, and reads the scans again for the rays around each board, found there or not.
  BoardGuess guess_and_crop();

  [[nodiscard]] const BoardFrames& frames() const { return frames_; }

 private:
  /// Calls `work(sensor, shot, frame)` for every frame of these sensors.
  void for_each_frame(const std::vector<size_t>& sensors, const std::string& stage,
                      const std::function<void(size_t, size_t, size_t)>& work) const;
  void search_image(size_t sensor, size_t shot, size_t frame);
  void search_scan(size_t sensor, size_t shot, size_t frame);
  void check_corner_count();
  Intrinsics sight_with_camera(size_t sensor);
  void crop_scans(const BoardGuess& guess);
  void check_beam_count(const StartingPoses& start);

  const FrameSources& sources_;
  const std::vector<Shot>& shots_;
  bool keep_previews_;
  Progress progress_;
  Calibration& calibration_;
  BoardFrames frames_;
  std::vector<Sightings> sightings_;
  /// By sensor and shot.
  std::vector<std::vector<double>> line_spacing_;
};

}  // namespace rigfuse
