#include "rigfuse/sim/board_simulation.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/sim/room.h"

namespace rigfuse {
namespace {

bool shows_board(const SimulatedSensor& sensor, const Checkerboard& board, const Pose& world_from_board) {
  const Pose sensor_from_board = sensor.world_from_sensor.inverse() * world_from_board;
  if (sensor.type != SensorType::camera) {
    const double elevation = std::asin(sensor_from_board.translation.normalized().z());
    const double margin = 0.3 * board.least_size().y() / sensor_from_board.translation.norm();
    if (sensor.type == SensorType::laser2d) return std::abs(elevation) < margin;
    return elevation > sensor.lidar.lowest + margin && elevation < sensor.lidar.highest - margin;
  }
  const Camera camera(sensor.lens);
  return std::ranges::all_of(std::array{Vector2(-1, -1), Vector2(1, -1), Vector2(1, 1), Vector2(-1, 1)},
                             [&](const Vector2& side) {
                               const Vector2 corner = side.cwiseProduct(board.pattern_size() / 2);
                               const std::optional<Vector2> pixel =
                                   camera.project(sensor_from_board * Vector3(corner.x(), corner.y(), 0));
                               return pixel && camera.in_view(*pixel);
                             });
}

/// A pose that `viewer` and the reference both see.
Pose place_board(const BoardSimulation& simulation, const SimulatedSensor& viewer, Random& random) {
  for (int attempt = 0; attempt < 100'000; ++attempt) {
    const double bearing = random.around(kPi);
    const double distance = random.uniform(simulation.nearest, simulation.farthest);
    const Vector3 outward(std::cos(bearing), std::sin(bearing), 0);
    const Vector3 center = distance * outward + Vector3(0, 0, random.uniform(0.8, 1.9));
    Vector3 tilt = random.around({simulation.max_tilt, simulation.max_tilt, 0});
    if (tilt.norm() > simulation.max_tilt) continue;
    if (simulation.upright) tilt.x() = 0;
    const Pose level{frame_from_z(outward, outward.cross(Vector3::UnitZ())) * exp_rotation(tilt), center};
    const Pose pose = turned_about_z(level, simulation.upright ? 0 : random.around(simulation.max_spin));
    if (shows_board(viewer, simulation.board, pose) &&
        shows_board(simulation.sensors.front(), simulation.board, pose))
      return pose;
  }
  throw Error(fmt::format("there is no place where '{}' and '{}' both see the board", viewer.name,
                          simulation.sensors.front().name),
              "Change the sensors' poses or the distances");
}

Scene joined(Scene scene, const Scene& more) {
  scene.insert(scene.end(), more.begin(), more.end());
  return scene;
}

/// The rig stands still, so the room is traced once and only what moves is traced per shot.
std::shared_ptr<FrameSource> record_sensor(const BoardSimulation& simulation, const SimulatedSensor& sensor,
                                           const Scene& room, const std::vector<Scene>& shots, Random& random,
                                           ProgressCounter& counter) {
  auto source = std::make_shared<MemorySource>();
  const auto info = [&](size_t shot) {
    return FrameInfo{fmt::format("shot{}", shot + 1), {}, fmt::format("{}, shot {}", sensor.name, shot + 1)};
  };
  const Pose& pose = sensor.world_from_sensor;
  const uint64_t seed = random.bits();
  if (sensor.type == SensorType::camera) {
    const Renderer renderer(sensor.lens, simulation.render);
    const Radiance background = renderer.trace(room, pose);
    std::vector<Image> images(shots.size());
    parallel_for(shots.size(), [&](size_t shot) {
      Random noise(seed + shot);
      Radiance radiance = background;
      renderer.retrace(joined(room, shots[shot]), shots[shot], pose, radiance);
      images[shot] = renderer.expose(radiance, noise);
      counter.step();
    });
    for (size_t shot = 0; shot < shots.size(); ++shot) source->add(info(shot), std::move(images[shot]));
    return source;
  }
  const SimulatedLidar lidar(sensor.lidar, random);
  std::vector<std::optional<Echo>> background(lidar.directions().size());
  parallel_for(sensor.lidar.columns, [&](size_t column) {
    for (size_t beam = column * sensor.lidar.beams; beam < (column + 1) * sensor.lidar.beams; ++beam)
      background[beam] = lidar.echo(room, pose, beam);
  });
  std::vector<PointCloud> clouds(shots.size());
  parallel_for(shots.size(), [&](size_t shot) {
    Random noise(seed + shot);
    const Scene scene = joined(room, shots[shot]);
    std::vector<std::optional<Echo>> echoes = background;
    for (size_t beam = 0; beam < echoes.size(); ++beam) {
      if (may_hit(shots[shot], pose.translation, pose.rotation * lidar.directions()[beam], 0))
        echoes[beam] = lidar.echo(scene, pose, beam);
    }
    clouds[shot] = lidar.measure(echoes, noise);
    counter.step();
  });
  for (size_t shot = 0; shot < shots.size(); ++shot) source->add(info(shot), std::move(clouds[shot]));
  return source;
}

void describe_rig(const BoardSimulation& simulation, Recording& recording) {
  recording.rig = recording.truth = true_rig(simulation.sensors);
  for (Sensor& sensor : recording.rig.sensors) sensor.reference_from_sensor.reset();
  Checkerboard stated = simulation.board;
  if (!simulation.states_plate) stated.plate = {};
  recording.rig.target = stated;
  recording.truth.target = simulation.board;
}

}  // namespace

Rig true_rig(const std::vector<SimulatedSensor>& sensors) {
  Rig rig;
  for (const SimulatedSensor& sensor : sensors) {
    Sensor entry{.name = sensor.name, .type = sensor.type};
    if (entry.is_camera()) entry.intrinsics = sensor.lens;
    if (!rig.sensors.empty())
      entry.reference_from_sensor = sensors.front().world_from_sensor.inverse() * sensor.world_from_sensor;
    rig.sensors.push_back(entry);
  }
  return rig;
}

Recording simulate(const BoardSimulation& simulation, const Progress& progress) {
  Recording recording;
  describe_rig(simulation, recording);
  Random random(~simulation.seed);
  const Scene room = furnished_room(simulation.board, simulation.farthest + 0.9, random);
  const std::vector<size_t> viewers =
      recording.rig.cameras().empty() ? std::vector{simulation.sensors.size() - 1} : recording.rig.cameras();
  std::vector<Scene> shots;
  for (int shot = 0; shot < simulation.shots; ++shot) {
    const Pose pose = place_board(simulation, simulation.sensors[viewers[shot % viewers.size()]], random);
    shots.push_back(held_board(simulation.board, pose, random));
  }

  ProgressCounter counter(progress, "Simulating", shots.size() * simulation.sensors.size());
  for (const SimulatedSensor& sensor : simulation.sensors) {
    std::vector<Scene> seen = shots;
    for (Scene& scene : seen) {
      if (recording.sources.empty()) continue;
      Vector6 drift;
      drift.head<3>() = random.normal3(simulation.board_drift);
      drift.tail<3>() = random.normal3(simulation.board_wobble);
      scene.front().world_from_solid = moved(scene.front().world_from_solid, drift);
    }
    recording.sources.push_back(record_sensor(simulation, sensor, room, seen, random, counter));
  }
  return recording;
}

}  // namespace rigfuse
