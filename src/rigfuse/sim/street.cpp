#include "rigfuse/sim/street.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

constexpr double kScanPeriod = 0.1;
constexpr Stamp kStreetStart = std::chrono::seconds(1'700'000'000);

PointCloud scan_street(const Course& course, const SimulatedSensor& sensor, const SimulatedLidar& lidar,
                       double start, Random& random, std::vector<PointTruth>& truth) {
  const auto time_of = [&](size_t beam) {
    return kScanPeriod * static_cast<double>(beam) / static_cast<double>(lidar.directions().size());
  };
  std::vector<std::optional<Echo>> echoes(lidar.directions().size());
  std::vector<PointTruth> by_beam(echoes.size());
  // The street is as long as the drive, so each burst of beams is tried only on what lies its way.
  constexpr size_t kBurst = 512;
  for (size_t first = 0; first < echoes.size(); first += kBurst) {
    const size_t end = std::min(first + kBurst, echoes.size());
    std::vector<Pose> poses;
    // A burst is over in a millisecond or so, in which the rig moves steadily to a hundredth of a millimetre.
    const Pose from = course.route(start + time_of(first)) * sensor.world_from_sensor;
    const Vector6 step = pose_change(from, course.route(start + time_of(end)) * sensor.world_from_sensor) /
                         static_cast<double>(end - first);
    for (size_t beam = first; beam < end; ++beam)
      poses.push_back(moved(from, static_cast<double>(beam - first) * step));
    Scene near = lidar.within_reach(course.scene, poses, first);
    if (course.traffic)
      std::ranges::move(lidar.within_reach(course.traffic(start + time_of((first + end) / 2)), poses, first),
                        std::back_inserter(near));
    for (size_t beam = first; beam < end; ++beam) {
      const Pose& pose = poses[beam - first];
      echoes[beam] = lidar.echo(near, pose, beam);
      if (!echoes[beam]) continue;
      by_beam[beam] = {pose * (echoes[beam]->range * lidar.directions()[beam]),
                       shown_color(near[echoes[beam]->solid].color)};
    }
  }
  std::vector<size_t> beams;
  PointCloud cloud = lidar.measure(echoes, random, &beams);
  std::vector<float> times;
  for (const size_t beam : beams) {
    times.push_back(static_cast<float>(time_of(beam)));
    truth.push_back(by_beam[beam]);
  }
  cloud.set("time", std::move(times));
  return cloud;
}

class StreetSource final : public FrameSource {
 public:
  /// Unless `truth` is empty, it gets that of each scan that is made.
  StreetSource(StreetSimulation simulation, size_t sensor, Course course, Random& random,
               std::span<std::vector<PointTruth>> truth)
      : simulation_(std::move(simulation)),
        sensor_(simulation_.sensors[sensor]),
        course_(std::move(course)),
        lidar_(sensor_.lidar, random),
        seed_(random.bits()),
        truth_(truth) {
    if (sensor_.type == SensorType::camera)
      renderer_.emplace(sensor_.lens, simulation_.is_textured
                                          ? RenderOptions()
                                          : RenderOptions{.light_falloff = 1, .shading = false});
    for (int frame = 0; frame < simulation_.frames; ++frame) {
      const Stamp stamp =
          kStreetStart + from_seconds(time_of(frame) - (sensor == 0 ? 0 : simulation_.time_offset));
      frames_.push_back(
          {std::to_string(stamp.count()), stamp, fmt::format("{}, frame {}", sensor_.name, frame)});
    }
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }

  [[nodiscard]] Image image(size_t frame) const override {
    Random noise(seed_ + frame);
    const Pose pose = course_.route(time_of(frame)) * sensor_.world_from_sensor;
    const Renderer& renderer = renderer_.value();
    Scene scene = course_.scene;
    if (course_.traffic) std::ranges::move(course_.traffic(time_of(frame)), std::back_inserter(scene));
    return renderer.expose(renderer.trace(scene, pose), noise);
  }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    Random noise(seed_ + frame);
    std::vector<PointTruth> truth;
    PointCloud cloud = scan_street(course_, sensor_, lidar_, time_of(frame), noise, truth);
    if (!truth_.empty()) truth_[frame] = std::move(truth);
    return cloud;
  }

 private:
  [[nodiscard]] double time_of(size_t frame) const {
    return kScanPeriod * static_cast<double>(frame) + (renderer_ ? simulation_.image_delay : 0);
  }

  StreetSimulation simulation_;
  SimulatedSensor sensor_;
  Course course_;
  SimulatedLidar lidar_;
  uint64_t seed_;
  std::span<std::vector<PointTruth>> truth_;
  std::optional<Renderer> renderer_;
  std::vector<FrameInfo> frames_;
};

}  // namespace

StreetSimulation StreetSimulation::standard(uint64_t seed) {
  Random random(seed);
  const double side = random.bits() % 2 == 0 ? 1 : -1;
  const Vector3 offset = (Vector3(0.6, 0.6 * side, -0.4) + random.around({0.3, 0.3, 0.2})).normalized();
  const SimulatedSensor lidar{"lidar",
                              SensorType::lidar,
                              {Matrix3::Identity(), {0, 0, 1.9}},
                              {.columns = 1800, .lowest = radians(-24), .highest = radians(8)}};
  const SimulatedSensor camera{
      "camera",
      SensorType::camera,
      {rotation_from_rpy({-kPi / 2, 0, -kPi / 2}), lidar.world_from_sensor.translation + offset},
      {},
      {CameraModel::opencv, 1280, 720, 700, 701, 642.2, 356.8, {-0.12, 0.03, 0.0006, -0.0004, 0}}};
  return {seed, {lidar, camera}};
}

StreetSimulation StreetSimulation::through(Place place, uint64_t seed) {
  StreetSimulation simulation = standard(seed);
  simulation.place = place;
  simulation.is_textured = true;
  simulation.frames = place == Place::tunnel ? 230 : 420;
  simulation.speed = place == Place::tunnel ? 20 : 10;
  SimulatedSensor& lidar = simulation.sensors[0];
  Vector3& camera = simulation.sensors[1].world_from_sensor.translation;
  lidar.lidar.columns = 1024;
  camera.z() = std::max(camera.z(), 1.7);
  if (place == Place::walk) {
    simulation.speed = 1.25;
    lidar.lidar = {.beams = 32};
    lidar.world_from_sensor.translation.z() = 1.7;
    camera = {0.1, 0.03, 1.6};
  }
  return simulation;
}

void StreetSimulation::set_beams(int beams) {
  SimulatedSensor& sensor = sensors.front();
  sensor.lidar.beams = beams;
  if (beams > 0) return;
  sensor.lidar = {.beams = 4,
                  .columns = 5000,
                  .lowest = radians(-7),
                  .highest = radians(52),
                  .scattered = true,
                  .range_noise = 0.02};
  sensor.world_from_sensor.rotation = rotation_from_rpy({0, radians(25), 0});
}

StreetRecording simulate(const StreetSimulation& simulation, SimulatedFrames frames) {
  StreetRecording recording;
  Random random(~simulation.seed);
  Course course = course_of(simulation.place, simulation.speed, kScanPeriod * simulation.frames, random);
  for (int seed = 0; Solid & solid : course.scene) {
    solid.texture = simulation.is_textured ? std::clamp(solid.half.norm() / 4, 0.5, 1.5) : 0;
    solid.texture_seed = seed++;
  }
  recording.scene = course.scene;
  recording.rig = recording.truth = true_rig(simulation.sensors);
  for (Sensor& sensor : std::span(recording.truth.sensors).subspan(1))
    sensor.time_offset = simulation.time_offset;
  std::vector<TimedPose> poses;
  for (int step = 0; step <= 10 * simulation.frames; ++step) {
    const double time = step * kScanPeriod / 10;
    poses.push_back({kStreetStart + from_seconds(time),
                     course.route(time) * simulation.sensors.front().world_from_sensor});
  }
  recording.trajectory = Trajectory(poses);
  recording.rig_has_trajectory = simulation.place == Place::street;

  const bool is_held = frames == SimulatedFrames::held;
  recording.points.resize(simulation.sensors.size());
  for (size_t s = 0; s < simulation.sensors.size(); ++s) {
    if (is_held) recording.points[s].resize(simulation.frames);
    recording.sources.push_back(
        std::make_shared<StreetSource>(simulation, s, course, random, recording.points[s]));
  }
  if (is_held) hold_frames(recording);
  return recording;
}

}  // namespace rigfuse
