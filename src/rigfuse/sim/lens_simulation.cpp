#include "rigfuse/sim/lens_simulation.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"

namespace rigfuse {
namespace {

Pose place_in_view(const LensSimulation& simulation, Random& random) {
  const SimulatedSensor& first = simulation.cameras.front();
  const Camera camera(first.lens);
  const Checkerboard& board = simulation.board;
  for (int attempt = 0; attempt < 100'000; ++attempt) {
    const std::optional<Vector3> ray =
        camera.unproject({random.uniform(0, first.lens.width), random.uniform(0, first.lens.height)});
    const double distance = board.pattern_size().x() * camera.pixels_per_radian() /
                            (random.uniform(0.22, 0.42) * first.lens.width);
    const Vector3 tilt = random.around({simulation.max_tilt, simulation.max_tilt, 0});
    if (!ray || tilt.norm() > simulation.max_tilt) continue;
    const Matrix3 facing = simulation.max_tilt > 0 ? frame_from_z(*ray) : Matrix3::Identity();
    const Pose pose = first.world_from_sensor *
                      turned_about_z({facing * exp_rotation(tilt), distance * *ray}, random.around(0.6));
    const auto shows_corner = [&](const SimulatedSensor& sensor, int corner) {
      const Vector2 reach = (board.markers ? 0.25 : 0.47) * board.pattern_size();
      const Vector3 point =
          sensor.world_from_sensor.inverse() * pose *
          Vector3(corner % 2 == 0 ? reach.x() : -reach.x(), corner < 2 ? reach.y() : -reach.y(), 0);
      const Camera seeing(sensor.lens);
      const std::optional<Vector2> pixel = seeing.project(point);
      return pixel && seeing.in_view(*pixel) && angle_between(point, Vector3::UnitZ()) < simulation.max_angle;
    };
    const auto shows_board = [&](const SimulatedSensor& sensor) {
      return std::ranges::all_of(std::array{0, 1, 2, 3},
                                 [&](int corner) { return shows_corner(sensor, corner); });
    };
    if (std::ranges::all_of(simulation.cameras, shows_board)) return pose;
  }
  throw Error("there is no place where all cameras see the board", "Change their poses");
}

class BoardViews final : public FrameSource {
 public:
  BoardViews(const LensSimulation& simulation, const SimulatedSensor& camera, const std::vector<Pose>& poses,
             uint64_t seed)
      : board_(simulation.board),
        world_from_camera_(camera.world_from_sensor),
        poses_(poses),
        seed_(seed),
        renderer_(camera.lens, simulation.render),
        background_(renderer_.trace({}, {})) {
    for (size_t view = 1; view <= poses.size(); ++view)
      frames_.push_back({fmt::format("view{}", view), {}, fmt::format("{}, view {}", camera.name, view)});
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t /*frame*/) const override { return {}; }
  [[nodiscard]] Image image(size_t frame) const override {
    const Scene scene = {Solid::board(board_, poses_[frame])};
    Radiance light = background_;
    renderer_.retrace(scene, scene, world_from_camera_, light);
    Random noise(seed_ + frame);
    return renderer_.expose(light, noise);
  }

 private:
  Checkerboard board_;
  Pose world_from_camera_;
  std::vector<Pose> poses_;
  uint64_t seed_;
  Renderer renderer_;
  Radiance background_;
  std::vector<FrameInfo> frames_;
};

}  // namespace

std::vector<std::string> lens_preset_names() {
  return {"ordinary", "wide", "fisheye-190", "charuco", "stereo", "windshield"};
}

LensSimulation lens_preset(const std::string& name, uint64_t seed) {
  LensSimulation simulation{
      seed,
      {{"camera",
        SensorType::camera,
        {},
        {},
        {CameraModel::opencv, 1280, 960, 1100, 1102, 648.2, 471.8, {-0.12, 0.05, 0.0006, -0.0004, 0.01}}}}};
  Intrinsics& lens = simulation.cameras.front().lens;
  if (name == "wide") {
    lens = {CameraModel::opencv,
            1280,
            960,
            620,
            621,
            633.5,
            486.1,
            {0.45, 0.02, 0.0005, 0.0003, 0, 0.78, 0.1, 0.002}};
  } else if (name == "fisheye-190") {
    lens = {CameraModel::fisheye, 1280, 1280, 385, 385.5, 644.5, 633.1, {-0.02, 0.004, -0.001, 0.0001}};
  } else if (name == "charuco") {
    simulation.board = {8, 5, 0.07, {Vector2(0.7, 0.5)}, MarkerPrint{0.75, "5x5_100", seed % 2 == 0}};
  } else if (name == "stereo") {
    simulation.cameras.push_back(
        {"right", SensorType::camera, moved({}, Vector6(0.2, 0.003, -0.002, 0.01, -0.03, 0.005)), {}, lens});
    simulation.cameras.front().name = "left";
  } else if (name == "windshield") {
    simulation.render.pane = GlassPane();
  } else if (name != "ordinary") {
    throw Error(fmt::format("there is no simulated lens '{}'", name),
                fmt::format("Choose from {}", fmt::join(lens_preset_names(), ", ")));
  }
  return simulation;
}

Recording simulate(const LensSimulation& simulation, SimulatedFrames frames) {
  Recording recording;
  recording.truth = true_rig(simulation.cameras);
  recording.rig.target = recording.truth.target = target_of(simulation.board);
  Random random(~simulation.seed);
  std::vector<Pose> poses(simulation.views);
  std::ranges::generate(poses, [&] { return place_in_view(simulation, random); });
  for (const SimulatedSensor& camera : simulation.cameras) {
    recording.rig.sensors.push_back({.name = camera.name, .type = SensorType::camera});
    recording.sources.push_back(std::make_shared<BoardViews>(simulation, camera, poses, random.bits()));
  }
  if (frames == SimulatedFrames::held) hold_frames(recording);
  return recording;
}

}  // namespace rigfuse
