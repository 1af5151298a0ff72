#pragma once

#include "rigfuse/base/progress.h"
#include "rigfuse/io/frame_source.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

/// In seconds. Frames that are further apart were taken one by one.
constexpr double kContinuousSpacing = 0.6;

/// The frames that make up a calibration's shots.
struct ShotFrames {
  /// What the shots' frame numbers refer to.
  FrameSources sources;
  Shots shots;

  [[nodiscard]] size_t count() const { return shots.shots.size(); }
  [[nodiscard]] std::optional<size_t> frame(size_t sensor, size_t shot) const {
    return shots.shots[shot].frames[sensor];
  }
  /// Calls `work(sensor, shot, frame)` for every frame, on all threads.
  void for_each(const Progress& progress, const std::string& stage,
                const std::function<void(size_t, size_t, size_t)>& work) const;
};

}  // namespace rigfuse
