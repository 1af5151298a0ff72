#pragma once

#include <string>
#include <vector>

#include "rigfuse/sim/lidar.h"
#include "rigfuse/sim/recording.h"
#include "rigfuse/sim/renderer.h"

namespace rigfuse {

struct SimulatedSensor {
  std::string name;
  SensorType type = SensorType::lidar;
  /// The world has z up and the floor at z = 0. The rig stands near the origin.
  Pose world_from_sensor;
  LidarModel lidar;
  Intrinsics lens;
  std::optional<BallSide> ball_center;
  /// What the rig file gives, where that is not `lens`.
  std::optional<Intrinsics> stated_lens;
};

/// With the sensors' poses, lenses and corrections.
Rig true_rig(const std::vector<SimulatedSensor>& sensors);

/// Someone holds a checkerboard up to a rig, in a room with furniture and blank panels of the board's size.
struct BoardSimulation {
  uint64_t seed = 1;
  /// The first is the reference.
  std::vector<SimulatedSensor> sensors;
  Checkerboard board{8, 6, 0.09, {Vector2(0.93, 0.75)}};
  /// In place of the board: a marker board, a ball, or four coded triangles at once.
  std::optional<Target> other_target;
  /// Whether a ball's positions all lie on one line.
  bool on_a_line = false;
  /// Whether the rig file gives the board's size and offset.
  bool states_plate = true;
  int shots = 13;
  double nearest = 2.2;
  double farthest = 4.2;
  double max_tilt = radians(35);
  /// Of the board about its normal.
  double max_spin = radians(45);
  /// The board is turned about the vertical only.
  bool upright = false;
  /// Sigmas of how the board shifts and turns between the frames of one shot.
  double board_drift = 0;
  double board_wobble = 0;
  /// If set, the seconds of a continuous recording in which the board moves from shot to shot and pauses at
  /// each. LiDARs then run at 10 Hz and cameras at 20 Hz, and frames are made only when they are asked for.
  double duration = 0;
  RenderOptions render;
  /// How many more panels of about the board's size there are in the room.
  int clutter = 0;
  /// The height of the board's cells over their width, which the rig file takes as 1.
  double cell_aspect = 1;

  [[nodiscard]] Target target() const { return other_target.value_or(target_of(board)); }
};

/// How a real rig differs from its rig file.
struct Imperfections {
  /// Every ranging sensor reads this many times the range, and this much more.
  double range_scale = 1;
  double range_offset = 0;
  /// Sigmas of what each laser of a spinning LiDAR is off by.
  double beam_range = 0;
  double beam_elevation = 0;
  /// The rig file's focal lengths are off by about this share, and its centres and distortions accordingly.
  double lens = 0;
  /// The plate reaches about this far beyond the print, differently on each side, and the rig file omits it.
  double margin = 0;
  int clutter = 0;
  double cell_aspect = 1;
};

/// What is drawn at random follows from the simulation's seed. What is left at its default stays as it was.
void add_imperfections(BoardSimulation& simulation, const Imperfections& imperfections);

/// The names that `board_preset` knows.
std::vector<std::string> board_preset_names();
/// A typical rig, mounted at random.
BoardSimulation board_preset(const std::string& name, uint64_t seed);

Recording simulate(const BoardSimulation& simulation, SimulatedFrames frames = SimulatedFrames::held);

}  // namespace rigfuse
