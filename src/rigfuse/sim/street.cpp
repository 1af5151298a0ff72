#include "rigfuse/sim/street.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

constexpr double kScanPeriod = 0.1;
constexpr Stamp kStreetStart = std::chrono::seconds(1'700'000'000);

/// One of 27 colours that are far apart.
Eigen::Vector3f paint(Random& random) {
  return Eigen::Vector3f::NullaryExpr([&] { return std::array{0.03F, 0.3F, 0.85F}[random.bits() % 3]; });
}

Scene street_scene(double length, Random& random) {
  Scene scene = {Solid::box({length / 2, 0, -0.5}, {length + 300, 100, 1}, Eigen::Vector3f::Constant(0.13F))};
  for (const double side : {-1.0, 1.0}) {
    for (double x = -40; x < length + 60;) {
      // One draw per statement, as compilers differ in the order of a call's arguments.
      const double height = random.uniform(5, 14);
      const Vector3 size(random.uniform(8, 16), 10, height);
      const Eigen::Vector3f color = paint(random);
      scene.push_back(Solid::box({x + size.x() / 2, side * random.uniform(14, 17), height / 2}, size, color));
      x += size.x();
    }
    for (double x = random.uniform(-30, -20); x < length + 50;) {
      const Vector3 foot(x, side * random.uniform(5.6, 7), 0);
      const double height = random.uniform(3, 7);
      const double radius = random.uniform(0.06, 0.2);
      scene.push_back(Solid::rod(foot, foot + Vector3(0, 0, height), radius, paint(random)));
      x += random.uniform(5, 11);
    }
    for (double x = random.uniform(-30, -20); x < length + 50;) {
      const Vector3 middle(x, side * random.uniform(3.8, 4.4), 0.65);
      const double yaw = random.around(0.1);
      const Eigen::Vector3f color = paint(random);
      scene.push_back(Solid::box(middle, {4.3, 1.8, 0.8}, color, yaw));
      scene.push_back(Solid::box(middle + Vector3(-0.2, 0, 0.65), {2.3, 1.6, 0.5}, color, yaw));
      x += random.uniform(7, 16);
    }
  }
  scene.push_back(Solid::box({length + 65, 0, 8}, {10, 60, 16}, paint(random)));
  return scene;
}

Pose world_from_start(const StreetSimulation& simulation, double time) {
  constexpr double kWeave = 0.8;
  constexpr double kWavenumber = 2 * kPi / 25;
  const double x = simulation.speed * time;
  return {rotation_from_rpy({0.01 * std::sin(0.9 * x), 0.008 * std::sin(0.6 * x),
                             std::atan(kWeave * kWavenumber * std::sin(kWavenumber * x))}),
          {x, kWeave * (1 - std::cos(kWavenumber * x)) - kWeave, 0}};
}

PointCloud scan_street(const StreetSimulation& simulation, const SimulatedSensor& sensor,
                       const SimulatedLidar& lidar, const Scene& scene, double start, Random& random,
                       std::vector<PointTruth>& truth) {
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
    for (size_t beam = first; beam < end; ++beam)
      poses.push_back(world_from_start(simulation, start + time_of(beam)) * sensor.world_from_sensor);
    const Scene near = lidar.within_reach(scene, poses, first);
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
  StreetSource(StreetSimulation simulation, size_t sensor, Scene scene, Random& random,
               std::span<std::vector<PointTruth>> truth)
      : simulation_(std::move(simulation)),
        sensor_(simulation_.sensors[sensor]),
        scene_(std::move(scene)),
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
    const Pose pose = world_from_start(simulation_, time_of(frame)) * sensor_.world_from_sensor;
    const Renderer& renderer = renderer_.value();
    return renderer.expose(renderer.trace(scene_, pose), noise);
  }

  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    Random noise(seed_ + frame);
    std::vector<PointTruth> truth;
    PointCloud cloud = scan_street(simulation_, sensor_, lidar_, scene_, time_of(frame), noise, truth);
    if (!truth_.empty()) truth_[frame] = std::move(truth);
    return cloud;
  }

 private:
  [[nodiscard]] double time_of(size_t frame) const {
    return kScanPeriod * static_cast<double>(frame) + (renderer_ ? simulation_.image_delay : 0);
  }

  StreetSimulation simulation_;
  SimulatedSensor sensor_;
  Scene scene_;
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

StreetRecording simulate(const StreetSimulation& simulation, SimulatedFrames frames) {
  StreetRecording recording;
  Random random(~simulation.seed);
  recording.scene = street_scene(simulation.speed * kScanPeriod * simulation.frames, random);
  for (int seed = 0; Solid & solid : recording.scene) {
    solid.texture = simulation.is_textured ? std::clamp(solid.half.norm() / 4, 0.5, 1.5) : 0;
    solid.texture_seed = seed++;
  }
  recording.rig = recording.truth = true_rig(simulation.sensors);
  for (Sensor& sensor : std::span(recording.truth.sensors).subspan(1))
    sensor.time_offset = simulation.time_offset;
  std::vector<TimedPose> poses;
  for (int step = 0; step <= 10 * simulation.frames; ++step) {
    const double time = step * kScanPeriod / 10;
    poses.push_back({kStreetStart + from_seconds(time),
                     world_from_start(simulation, time) * simulation.sensors.front().world_from_sensor});
  }
  recording.trajectory = Trajectory(poses);

  const bool is_held = frames == SimulatedFrames::held;
  recording.points.resize(simulation.sensors.size());
  for (size_t s = 0; s < simulation.sensors.size(); ++s) {
    if (is_held) recording.points[s].resize(simulation.frames);
    recording.sources.push_back(
        std::make_shared<StreetSource>(simulation, s, recording.scene, random, recording.points[s]));
  }
  if (is_held) hold_frames(recording);
  return recording;
}

}  // namespace rigfuse
