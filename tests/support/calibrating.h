#pragma once

#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/pipeline/calibrate.h"
#include "rigfuse/sim/board_simulation.h"
#include "support/support.h"

namespace rigfuse {

/// Seed 1 of a preset, simulated once for all tests.
inline const Recording& recording_of(const std::string& preset) {
  static std::map<std::string, Recording> recordings;
  if (!recordings.contains(preset)) recordings[preset] = simulate(board_preset(preset, 1));
  return recordings[preset];
}

inline Calibration calibrated(const Recording& recording, CalibrateOptions options = {}) {
  options.keep_previews = false;
  return calibrate(recording.rig, recording.sources, options);
}

/// The messages of the warnings with this code, or of all.
inline std::string warnings_of(const Calibration& calibration, const std::string& code = "") {
  std::string text;
  for (const Warning& warning : calibration.warnings) {
    if (code.empty() || warning.code == code) text += warning.message + "\n";
  }
  return text;
}

inline void expect_near_truth(const Calibration& calibration, const Recording& recording, double millimetres,
                              double angle_deg) {
  ASSERT_TRUE(calibration.determined) << warnings_of(calibration);
  for (size_t s = 0; s < recording.rig.sensors.size(); ++s) {
    const Vector6 error = pose_change(calibration.rig.reference_from(s), recording.truth.reference_from(s));
    EXPECT_LT(1e3 * error.head<3>().norm(), millimetres) << recording.rig.sensors[s].name;
    EXPECT_LT(degrees(error.tail<3>().norm()), angle_deg) << recording.rig.sensors[s].name;
  }
}

/// Gives a sensor's frame i what its frame `order[i]` held, and drops the frames beyond.
inline void reorder_frames(Recording& recording, size_t sensor, const std::vector<size_t>& order) {
  const FrameSource& old = *recording.sources[sensor];
  auto source = std::make_shared<MemorySource>();
  for (size_t i = 0; i < order.size(); ++i) {
    if (recording.rig.sensors[sensor].is_camera()) {
      source->add(old.frames()[i], old.image(order[i]));
    } else {
      source->add(old.frames()[i], old.cloud(order[i]));
    }
  }
  recording.sources[sensor] = source;
}

}  // namespace rigfuse
