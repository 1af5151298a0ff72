#include "rigfuse/sim/board_simulation.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/sim/room.h"
#include "rigfuse/sim/target_placement.h"

namespace rigfuse {
namespace {

Scene joined(Scene scene, const Scene& more) {
  scene.insert(scene.end(), more.begin(), more.end());
  return scene;
}

/// The rig stands still, so the room is traced once and only what moves is traced per frame.
class RoomSource final : public FrameSource {
 public:
  RoomSource(const SimulatedSensor& sensor, const RenderOptions& options, Scene room,
             std::vector<FrameInfo> frames, std::function<Scene(size_t)> movers, Random& random)
      : pose_(sensor.world_from_sensor),
        room_(std::move(room)),
        frames_(std::move(frames)),
        movers_(std::move(movers)),
        seed_(random.bits()) {
    if (sensor.type == SensorType::camera) {
      light_ = renderer_.emplace(sensor.lens, options).trace(room_, pose_);
      return;
    }
    echoes_.resize(lidar_.emplace(sensor.lidar, random).directions().size());
    parallel_blocks(echoes_.size(), [&](size_t first, size_t end) {
      for (size_t beam = first; beam < end; ++beam) echoes_[beam] = lidar_->echo(room_, pose_, beam);
    });
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }

  [[nodiscard]] Image image(size_t frame) const override {
    const Scene movers = movers_(frame);
    Random noise(seed_ + frame);
    Radiance light = light_;
    renderer_.value().retrace(joined(room_, movers), movers, pose_, light);
    return renderer_->expose(light, noise);
  }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    const Scene movers = movers_(frame);
    const Scene scene = joined(room_, movers);
    Random noise(seed_ + frame);
    std::vector<std::optional<Echo>> echoes = echoes_;
    for (size_t beam = 0; beam < echoes.size(); ++beam) {
      if (may_hit(movers, pose_.translation, pose_.rotation * lidar_->directions()[beam]))
        echoes[beam] = lidar_->echo(scene, pose_, beam);
    }
    return lidar_.value().measure(echoes, noise);
  }

 private:
  Pose pose_;
  Scene room_;
  std::vector<FrameInfo> frames_;
  std::function<Scene(size_t)> movers_;
  uint64_t seed_;
  std::optional<Renderer> renderer_;
  Radiance light_;
  std::optional<SimulatedLidar> lidar_;
  std::vector<std::optional<Echo>> echoes_;
};

std::shared_ptr<FrameSource> record_shots(const BoardSimulation& simulation, const SimulatedSensor& sensor,
                                          const Scene& room, const std::vector<Scene>& shots,
                                          Random& random) {
  std::vector<FrameInfo> frames;
  for (size_t shot = 1; shot <= shots.size(); ++shot)
    frames.push_back({fmt::format("shot{}", shot), {}, fmt::format("{}, shot {}", sensor.name, shot)});
  return std::make_shared<RoomSource>(
      sensor, simulation.render, room, frames, [shots](size_t shot) { return shots[shot]; }, random);
}

/// Each shot gets an equal share of the time: the board is held, swaying by a millimetre or two, then carried
/// on.
std::shared_ptr<FrameSource> record_continuously(const BoardSimulation& simulation,
                                                 const SimulatedSensor& sensor, const Scene& room,
                                                 const std::vector<Pose>& poses, Random& random) {
  const double period = sensor.type == SensorType::camera ? 0.05 : 0.1;
  const double phase = random.uniform(0, period);
  const auto time_of = [=](size_t frame) { return phase + period * static_cast<double>(frame); };
  std::vector<FrameInfo> frames;
  while (time_of(frames.size()) < simulation.duration)
    frames.push_back({.stamp = std::chrono::seconds(1'700'000'000) + from_seconds(time_of(frames.size()))});
  const auto movers = [=](size_t frame) {
    const double time = time_of(frame);
    const double place = time / simulation.duration * static_cast<double>(poses.size());
    const auto shot = static_cast<size_t>(place);
    const double carried =
        (1 - std::cos(kPi * std::max(0.0, 2 * (place - static_cast<double>(shot)) - 1))) / 2;
    const Vector6 sway = 0.0015 * Vector6::NullaryExpr([&](Eigen::Index axis) {
                           return std::sin((1.1 + 0.5 * static_cast<double>(axis)) * time);
                         });
    Random holder(simulation.seed);
    return target_scene(
        simulation,
        moved(poses[shot], carried * pose_change(poses[shot], poses[(shot + 1) % poses.size()]) + sway),
        holder);
  };
  return std::make_shared<RoomSource>(sensor, simulation.render, room, named_by_time(frames, sensor.name),
                                      movers, random);
}

void describe_rig(const BoardSimulation& simulation, Recording& recording) {
  recording.rig = recording.truth = true_rig(simulation.sensors);
  for (size_t s = 0; s < simulation.sensors.size(); ++s) {
    Sensor& stated = recording.rig.sensors[s];
    stated = without_corrections(stated);
    stated.reference_from_sensor.reset();
    if (simulation.sensors[s].stated_lens) stated.intrinsics = simulation.sensors[s].stated_lens;
  }
  recording.truth.target = simulation.target();
  recording.rig.target = simulation.states_plate ? simulation.target() : with_plate(simulation.target(), {});
}

}  // namespace

Rig true_rig(const std::vector<SimulatedSensor>& sensors) {
  Rig rig;
  for (const SimulatedSensor& sensor : sensors) {
    Sensor entry{.name = sensor.name, .type = sensor.type, .ball_center = sensor.ball_center};
    if (entry.is_camera()) {
      entry.intrinsics = sensor.lens;
    } else {
      entry.range_offset = sensor.lidar.range_offset;
      entry.range_scale = sensor.lidar.range_scale;
      entry.beams = sensor.lidar.beam_corrections;
    }
    if (!rig.sensors.empty())
      entry.reference_from_sensor = sensors.front().world_from_sensor.inverse() * sensor.world_from_sensor;
    rig.sensors.push_back(entry);
  }
  return rig;
}

Recording simulate(const BoardSimulation& simulation, SimulatedFrames frames) {
  Recording recording;
  describe_rig(simulation, recording);
  Random random(~simulation.seed);
  const double clear_radius = simulation.farthest + 0.9;
  // With its own numbers, the clutter leaves the rest of the recording as it is.
  const Scene room = joined(
      furnished_room(simulation.board, clear_radius, random),
      clutter_around(simulation.board, clear_radius, simulation.clutter, Random(~simulation.seed / 2)));
  const std::vector<size_t> viewers =
      recording.rig.cameras().empty() ? std::vector{simulation.sensors.size() - 1} : recording.rig.cameras();
  std::vector<Scene> shots;
  std::vector<Pose> poses;
  for (int shot = 0; shot < simulation.shots; ++shot) {
    poses.push_back(place_target(simulation, simulation.sensors[viewers[shot % viewers.size()]], random));
    shots.push_back(target_scene(simulation, poses.back(), random));
  }
  if (simulation.duration > 0) {
    for (const SimulatedSensor& sensor : simulation.sensors)
      recording.sources.push_back(record_continuously(simulation, sensor, room, poses, random));
    return recording;
  }

  for (const SimulatedSensor& sensor : simulation.sensors) {
    std::vector<Scene> seen = shots;
    for (Scene& scene : seen) {
      if (recording.sources.empty()) continue;
      Vector6 drift;
      drift.head<3>() = random.normal3(simulation.board_drift);
      drift.tail<3>() = random.normal3(simulation.board_wobble);
      scene.front().world_from_solid = moved(scene.front().world_from_solid, drift);
    }
    recording.sources.push_back(record_shots(simulation, sensor, room, seen, random));
  }
  if (frames == SimulatedFrames::held) hold_frames(recording);
  return recording;
}

}  // namespace rigfuse
