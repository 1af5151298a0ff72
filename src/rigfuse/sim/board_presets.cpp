#include <fmt/format.h>

#include <map>

#include "rigfuse/base/error.h"
#include "rigfuse/sim/board_simulation.h"

namespace rigfuse {
namespace {

constexpr double kRigHeight = 1.35;

SimulatedSensor random_lidar(std::string name, Random& random, int beams, double tilt = radians(5)) {
  SimulatedSensor sensor{std::move(name)};
  const Matrix3 lean = exp_rotation(random.around({tilt, tilt, 0}));
  const double flip = random.bits() % 3 == 0 ? kPi : 0;
  sensor.world_from_sensor.rotation = lean * rotation_from_rpy({flip, 0, random.around(kPi)});
  sensor.world_from_sensor.translation = Vector3(0, 0, kRigHeight) + random.around({0.15, 0.15, 0.1});
  sensor.lidar.beams = beams;
  if (beams < 64) {
    sensor.lidar.columns = 1800;
    sensor.lidar.lowest = radians(-15);
    sensor.lidar.highest = radians(15);
  }
  return sensor;
}

SimulatedSensor random_camera(std::string name, Random& random, double heading = 0, double roll = 0) {
  SimulatedSensor sensor{std::move(name), SensorType::camera};
  const Vector3 turn = random.around({radians(15), radians(6), radians(10)}) + Vector3(roll, 0, heading);
  sensor.world_from_sensor.rotation = rotation_from_rpy(turn) * rotation_from_rpy({-kPi / 2, 0, -kPi / 2});
  sensor.world_from_sensor.translation = Vector3(0, 0, kRigHeight) + random.around({0.3, 0.3, 0.25});
  sensor.lens = {CameraModel::opencv, 1280, 960, 900, 902, 644.2, 476.8, {-0.12, 0.05, 0.0006, -0.0004, 0}};
  return sensor;
}

void use_wide_lens(BoardSimulation& simulation, const Intrinsics& lens) {
  simulation.sensors[1].lens = lens;
  simulation.nearest = 1.5;
  simulation.farthest = 2.6;
}

/// The scanners on a car's bumper see a ball on the floor or a little above it; the other sensors look down
/// on it.
void use_ball_rig(BoardSimulation& simulation, Random& random) {
  const auto scanner = [&](std::string name, const Vector3& place, double yaw, const LidarModel& model) {
    const Pose pose{
        rotation_from_rpy(random.around({radians(0.7), radians(0.7), radians(10)}) + Vector3(0, 0, yaw)),
        place + random.around({0.1, 0.1, 0.02})};
    return SimulatedSensor{
        std::move(name), model.beams == 1 ? SensorType::laser2d : SensorType::lidar, pose, model, {},
        BallSide::above};
  };
  const LidarModel laser{
      .beams = 1, .columns = 1440, .range_noise = 0.012, .has_intensity = false, .has_ring = false};
  SimulatedSensor depth = random_camera("depth", random);
  depth.type = SensorType::depth;
  depth.world_from_sensor.translation.z() -= 0.5;
  depth.lidar = {.beams = 1,
                 .range_noise = 0.012,
                 .has_intensity = false,
                 .has_ring = false,
                 .lens = {{CameraModel::opencv, 320, 240, 230, 230, 160, 120, {}}}};
  simulation.sensors = {scanner("left", {0.3, 0.6, 0.3}, 0.8, laser),
                        scanner("right", {0.3, -0.6, 0.3}, -0.8, laser),
                        scanner("layers", {0.5, 0, 0.36}, 0,
                                {.beams = 4,
                                 .columns = 1440,
                                 .lowest = radians(-1.2),
                                 .highest = radians(1.2),
                                 .range_noise = 0.03}),
                        random_lidar("lidar", random, 32),
                        depth,
                        random_camera("camera", random)};
  simulation.other_target = Sphere{0.967};
  simulation.shots = 25;
  simulation.nearest = 2.8;
  simulation.farthest = 6.5;
}

void use_triangles(BoardSimulation& simulation, Random& random) {
  simulation.other_target = CodedTriangle{0.84, 0.9};
  simulation.sensors = {random_lidar("lidar", random, 16), random_lidar("other", random, 16)};
  simulation.shots = 8;
  simulation.nearest = 2;
  simulation.farthest = 3;
  simulation.max_tilt = radians(25);
  simulation.max_spin = radians(6);
}

void use_markers(BoardSimulation& simulation, Random& random) {
  simulation.other_target = MarkerBoard{
      "4x4_50",
      {{0, {-0.35, -0.35}, 0.2}, {1, {0.35, -0.35}, 0.2}, {2, {0.35, 0.35}, 0.2}, {3, {-0.35, 0.35}, 0.2}},
      {{{0, 0}, 0.33}},
      {Vector2(1, 1)}};
  simulation.sensors[0] = random_lidar("lidar", random, 32);
  simulation.shots = 10;
}

/// The sizes are those seen on real rigs.
void use_imperfect_rig(BoardSimulation& simulation, Random& random) {
  const int beams = 16 << (random.bits() % 3);
  simulation.sensors[0] = random_lidar("lidar", random, beams);
  add_imperfections(simulation, {.range_scale = 1 + random.around(0.005),
                                 .range_offset = random.around(0.08),
                                 .beam_range = 0.01,
                                 .beam_elevation = radians(0.05),
                                 .lens = 0.01,
                                 .margin = random.uniform(0.06, 0.15),
                                 .clutter = 10 + static_cast<int>(random.bits() % 21)});
}

/// Each changes the standard rig: a 64-beam LiDAR and a 1280 x 960 camera.
const std::map<std::string, void (*)(BoardSimulation&, Random&)>& board_presets() {
  static const std::map<std::string, void (*)(BoardSimulation&, Random&)> kPresets = {
      {"64-beams", [](BoardSimulation& /*simulation*/, Random& /*random*/) {}},
      {"64-beams-charuco",
       [](BoardSimulation& simulation, Random& /*random*/) {
         simulation.board = {6, 4, 0.125, simulation.board.plate, MarkerPrint{0.72, "4x4_50"}};
       }},
      {"ball", use_ball_rig},
      {"imperfect", use_imperfect_rig},
      {"markers", use_markers},
      {"triangles", use_triangles},
      {"16-beams",
       [](BoardSimulation& simulation, Random& random) {
         simulation.sensors = {random_lidar("lidar", random, 16), random_camera("camera", random, 0, kPi)};
         LidarModel& lidar = simulation.sensors[0].lidar;
         lidar.range_noise = 0.02;
         lidar.dark_bias = 0.008;
         lidar.has_ring = simulation.states_plate = false;
       }},
      {"32-beams-xyz",
       [](BoardSimulation& simulation, Random& random) {
         simulation.sensors[0] = random_lidar("lidar", random, 32);
         simulation.sensors[0].lidar.has_intensity = simulation.sensors[0].lidar.has_ring = false;
       }},
      {"fisheye",
       [](BoardSimulation& simulation, Random& /*random*/) {
         use_wide_lens(
             simulation,
             {CameraModel::fisheye, 1280, 960, 400, 401, 637.5, 482.1, {-0.02, 0.004, -0.001, 0.0001}});
       }},
      {"panorama",
       [](BoardSimulation& simulation, Random& /*random*/) {
         use_wide_lens(simulation, {CameraModel::equirectangular, 3072, 1536});
       }},
      {"dome",
       [](BoardSimulation& simulation, Random& /*random*/) {
         simulation.sensors[0].lidar = {.beams = 100,
                                        .columns = 1500,
                                        .lowest = radians(-30),
                                        .highest = radians(30),
                                        .scattered = true};
       }},
      {"laser2d",
       [](BoardSimulation& simulation, Random& random) {
         simulation.sensors[0] = random_lidar("laser", random, 1, radians(2));
         simulation.sensors[0].type = SensorType::laser2d;
         simulation.sensors[0].lidar = {
             .beams = 1, .columns = 1440, .range_noise = 0.008, .has_intensity = false, .has_ring = false};
         simulation.shots = 20;
       }},
      {"whole-rig", [](BoardSimulation& simulation, Random& random) {
         simulation.sensors = {random_lidar("top", random, 64), random_lidar("tilted", random, 16),
                               random_camera("front", random), random_camera("rear", random, kPi)};
         Matrix3& rotation = simulation.sensors[1].world_from_sensor.rotation;
         rotation = exp_rotation({radians(25), radians(5), 0}) * rotation;
         simulation.shots = 20;
       }}};
  return kPresets;
}

}  // namespace

std::vector<std::string> board_preset_names() {
  std::vector<std::string> names;
  for (const auto& entry : board_presets()) names.push_back(entry.first);
  return names;
}

BoardSimulation board_preset(const std::string& name, uint64_t seed) {
  if (!board_presets().contains(name)) {
    throw Error(fmt::format("there is no simulated rig '{}'", name),
                fmt::format("Choose from {}", fmt::join(board_preset_names(), ", ")));
  }
  Random random(seed);
  BoardSimulation simulation{seed, {random_lidar("lidar", random, 64), random_camera("camera", random)}};
  simulation.shots = 12 + static_cast<int>(random.bits() % 4);
  board_presets().at(name)(simulation, random);
  return simulation;
}

}  // namespace rigfuse
