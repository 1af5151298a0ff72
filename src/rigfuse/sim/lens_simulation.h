#pragma once

#include "rigfuse/sim/board_simulation.h"

namespace rigfuse {

/// A board is shown all over the view of one or more cameras.
struct LensSimulation {
  uint64_t seed = 1;
  /// The board is placed for the first.
  std::vector<SimulatedSensor> cameras;
  /// With markers, it may reach out of the image.
  Checkerboard board{9, 6, 0.06, {Vector2(0.68, 0.5)}};
  int views = 30;
  double max_tilt = radians(40);
  /// The image circle of a fisheye.
  double max_angle = radians(95);
  RenderOptions render;
};

/// ordinary, wide, fisheye-190, charuco, stereo and windshield.
std::vector<std::string> lens_preset_names();
LensSimulation lens_preset(const std::string& name, uint64_t seed);

/// The rig has no lenses or poses; the truth has them, without the glass.
Recording simulate(const LensSimulation& simulation, SimulatedFrames frames = SimulatedFrames::held);

}  // namespace rigfuse
