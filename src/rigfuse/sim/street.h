#pragma once

#include "rigfuse/sim/board_simulation.h"
#include "rigfuse/sim/course.h"
#include "rigfuse/sim/scene.h"

namespace rigfuse {

/// A rig drives or is carried through some place. Unless it is textured, each surface has one plain colour.
struct StreetSimulation {
  uint64_t seed = 1;
  /// Poses are those at time 0, with the street along x. The first sensor is the reference.
  std::vector<SimulatedSensor> sensors;
  int frames = 10;
  double speed = 10;
  /// From the start of a scan, which takes 0.1 s, to the images.
  double image_delay = 0.03;
  /// The true `time_offset` of all sensors but the first, which the rig file does not give.
  double time_offset = 0;
  /// Surfaces get patches, and the camera's light is uneven.
  bool is_textured = false;
  Place place = Place::street;

  /// A 64-beam LiDAR on a car's roof, and a forward camera about 1 m from it.
  static StreetSimulation standard(uint64_t seed);
  /// The whole course of another place than the street, textured. Its rig file gives no trajectory.
  static StreetSimulation through(Place place, uint64_t seed);
  /// Of the LiDAR. 0 gives it the 20,000 scattered rays of a Livox Mid-360, tilted so that it sees the
  /// ground.
  void set_beams(int beams);
};

/// What is known of one simulated return.
struct PointTruth {
  /// In the world, without noise.
  Vector3 position;
  /// As a camera shows it.
  Rgb color{};
};

struct StreetRecording : Recording {
  Scene scene;
  /// By sensor, frame and point; only for frames that are held.
  std::vector<std::vector<std::vector<PointTruth>>> points;
};

StreetRecording simulate(const StreetSimulation& simulation, SimulatedFrames frames = SimulatedFrames::held);

}  // namespace rigfuse
