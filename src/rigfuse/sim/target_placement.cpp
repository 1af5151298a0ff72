#include "rigfuse/sim/target_placement.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/sim/room.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

bool shows_target(const SimulatedSensor& sensor, const Target& target, const Pose& world_from_target) {
  const Pose sensor_from_target = sensor.world_from_sensor.inverse() * world_from_target;
  if (sensor.type != SensorType::camera) {
    const double elevation = std::asin(sensor_from_target.translation.normalized().z());
    const double margin = 0.3 * least_size_of(target).y() / sensor_from_target.translation.norm();
    if (sensor.type == SensorType::laser2d)
      return std::abs(elevation) < (pattern_of(target) ? 1 : 1.3) * margin &&
             (sensor.ball_center != BallSide::above || elevation > 0);
    return elevation > sensor.lidar.lowest + margin && elevation < sensor.lidar.highest - margin;
  }
  const Camera camera(sensor.lens);
  return std::ranges::all_of(std::array{Vector2(-1, -1), Vector2(1, -1), Vector2(1, 1), Vector2(-1, 1)},
                             [&](const Vector2& side) {
                               const Vector2 corner = side.cwiseProduct(extent_of(target) / 2);
                               const std::optional<Vector2> pixel =
                                   camera.project(sensor_from_target * Vector3(corner.x(), corner.y(), 0));
                               return pixel && camera.in_view(*pixel);
                             });
}

}  // namespace

Pose place_target(const BoardSimulation& simulation, const SimulatedSensor& viewer, Random& random) {
  const Target target = simulation.target();
  const bool is_ball = !pattern_of(target);
  const Vector2 heights =
      is_ball ? Vector2(0, simulation.on_a_line ? 0 : 0.15).array() + extent_of(target).y() / 2
              : Eigen::Array2d(0.8, 1.9);
  for (int attempt = 0; attempt < 100'000; ++attempt) {
    const double bearing = random.around(simulation.on_a_line ? 0.4 : kPi);
    const double distance = simulation.on_a_line ? 0.95 * simulation.farthest / std::cos(bearing)
                                                 : random.uniform(simulation.nearest, simulation.farthest);
    const Vector3 outward(std::cos(bearing), std::sin(bearing), 0);
    const Vector3 center = distance * outward + Vector3(0, 0, random.uniform(heights[0], heights[1]));
    Vector3 tilt = random.around({simulation.max_tilt, simulation.max_tilt, 0});
    if (tilt.norm() > simulation.max_tilt) continue;
    if (simulation.upright) tilt.x() = 0;
    const Pose level{frame_from_z(outward, outward.cross(Vector3::UnitZ())) * exp_rotation(tilt), center};
    const Pose pose = turned_about_z(level, simulation.upright ? 0 : random.around(simulation.max_spin));
    if (shows_target(viewer, target, pose) && shows_target(simulation.sensors.front(), target, pose))
      return pose;
  }
  throw Error(fmt::format("there is no place where '{}' and '{}' both see the {}", viewer.name,
                          simulation.sensors.front().name, noun_of(target)),
              "Change the sensors' poses or the distances");
}

Scene target_scene(const BoardSimulation& simulation, const Pose& world_from_target, Random& random) {
  const Target target = simulation.target();
  if (!pattern_of(target))
    return ball_on_stand(world_from_target.translation, extent_of(target).x() / 2, random);
  const std::span<const std::string_view> codes = kind_of(target)->facts().codes;
  if (codes.empty()) {
    Scene held = held_board(target, world_from_target, random);
    held.front().cell_aspect = simulation.cell_aspect;
    return held;
  }
  Scene scene;
  for (size_t i = 0; i < 4; ++i) {
    const Target coded = with_code(target, std::string(codes[(simulation.seed + i) % codes.size()]));
    const Pose around{exp_rotation({0, 0, 1.4 * static_cast<double>(i)}),
                      {0, 0, i == 0 ? 0 : 1.35 - world_from_target.translation.z()}};
    std::ranges::copy(held_board(coded, around * world_from_target, random), std::back_inserter(scene));
  }
  return scene;
}

}  // namespace rigfuse
