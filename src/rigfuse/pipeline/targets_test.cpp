#include "rigfuse/report/summary.h"
#include "rigfuse/sim/room.h"
#include "rigfuse/targets/sphere/image_ball.h"
#include "rigfuse/targets/triangle/triangles.h"
#include "support/calibrating.h"
#include "support/lenses.h"

namespace rigfuse {
namespace {

/// The ball rig's LiDAR and camera alone.
BoardSimulation ball_for_two(int shots) {
  BoardSimulation simulation = board_preset("ball", 2);
  simulation.sensors = {simulation.sensors[3], simulation.sensors[5]};
  simulation.shots = shots;
  return simulation;
}

PointCloud scan_of(const Scene& scene, const Pose& world_from_lidar, const LidarModel& model,
                   Random& random) {
  const SimulatedLidar lidar(model, random);
  std::vector<std::optional<Echo>> echoes;
  for (size_t beam = 0; beam < lidar.directions().size(); ++beam)
    echoes.push_back(lidar.echo(scene, world_from_lidar, beam));
  return lidar.measure(echoes, random);
}

Pose facing_rig(double bearing, double distance) {
  const Vector3 outward(std::cos(bearing), std::sin(bearing), 0);
  return {frame_from_z(outward, outward.cross(Vector3::UnitZ())), distance * outward};
}

const LidarModel kSixteenBeams{.beams = 16, .columns = 1800, .lowest = radians(-15), .highest = radians(15)};

}  // namespace

TEST(Ball, TiesLasersLayersLidarDepthAndCamera) {
  const Recording& recording = recording_of("ball");
  const Calibration result = calibrated(recording);
  expect_near_truth(result, recording, 25, 0.5);
  EXPECT_EQ(warnings_of(result), "");
  const auto lidar_from_camera = [](const Rig& rig) {
    return rig.reference_from(3).inverse() * rig.reference_from(5);
  };
  const Vector6 error = pose_change(lidar_from_camera(result.rig), lidar_from_camera(recording.truth));
  EXPECT_LT(error.head<3>().norm(), 0.005);
  EXPECT_LT(degrees(error.tail<3>().norm()), 0.08);
}

TEST(Ball, IsMeasuredWhereItsDiameterIsMissingOrWrong) {
  Recording recording = simulate(ball_for_two(10));
  for (const std::optional<double> stated : {std::optional<double>(), {0.4835}, {0.92}}) {
    recording.rig.target = Sphere{stated};
    const Calibration result = calibrated(recording);
    expect_near_truth(result, recording, 12, 0.15);
    EXPECT_NEAR(extent_of(result.rig.target.value()).x(), 0.967, 0.008);
    EXPECT_EQ(result.has_warning("target_scale"), stated.has_value());
  }
}

TEST(Ball, ClassicMethodsWorkAndAMovedBallIsDropped) {
  Recording recording = simulate(ball_for_two(12));
  for (const Method method : {Method::rigid, Method::pnp})
    expect_near_truth(calibrated(recording, {.method = method}), recording, 40, 0.4);
  reorder_frames(recording, 1, {0, 1, 2, 7, 4, 5, 6, 7, 8, 9, 10, 11});
  const Calibration result = calibrated(recording);
  expect_near_truth(result, recording, 10, 0.15);
  EXPECT_NE(result.shots[3].views[1].outcome, ViewResult::Outcome::used);
}

TEST(Ball, PositionsOnOneLineAreRefused) {
  BoardSimulation simulation = ball_for_two(10);
  simulation.on_a_line = true;
  const Calibration result = calibrated(simulate(simulation));
  EXPECT_FALSE(result.determined);
  EXPECT_THAT(warnings_of(result, "weak_direction"),
              AllOf(HasSubstr("do not determine"), HasSubstr("off the line")))
      << warnings_of(result) << unused_frames_text(result);
}

TEST(Ball, ALaserMustSayOnWhichSideItIs) {
  Recording recording = recording_of("ball");
  recording.rig.sensors[1].ball_center.reset();
  EXPECT_THAT(error_of([&] { return calibrated(recording); }),
              AllOf(HasSubstr("'right'"), HasSubstr("ball_center")));
}

TEST(BallFinder, GivesTheConeOffAxisThroughEveryLensAndPartlyHidden) {
  for (const Intrinsics& lens : test_lenses()) {
    const double angle =
        lens.model == CameraModel::opencv ? 0.42 : (lens.model == CameraModel::fisheye ? 1.2 : 3.1);
    const Vector3 center = 2.5 * Vector3(std::sin(angle), 0.1, std::cos(angle));
    const Scene scene = {Solid::ball(center, 0.35, {0.1F, 0.3F, 0.1F}),
                         Solid::rod(0.7 * center + Vector3(0.15, -1, 0), 0.7 * center + Vector3(0.15, 1, 0),
                                    0.04, {0.8F, 0.8F, 0.7F})};
    const Renderer renderer(lens);
    Random random(1);
    const std::vector<BallOutline> found =
        BallFinder(lens, "green").find(renderer.expose(renderer.trace(scene, {}), random));
    ASSERT_FALSE(found.empty()) << name_of(lens.model);
    const double per_radian = Camera(lens).pixels_per_radian();
    EXPECT_LT(angle_between(found[0].axis, center) * per_radian, 0.25) << name_of(lens.model);
    EXPECT_NEAR(found[0].half_angle * per_radian, std::asin(0.35 / center.norm()) * per_radian, 0.4);
  }
}

TEST(MarkerBoard, CalibratesFromRingsAndFromOneDenseShot) {
  const Calibration result = calibrated(recording_of("markers"));
  expect_near_truth(result, recording_of("markers"), 4, 0.08);
  EXPECT_EQ(warnings_of(result), "");
  BoardSimulation simulation = board_preset("markers", 3);
  simulation.sensors[0].lidar = {.beams = 100, .columns = 4000, .scattered = true};
  simulation.shots = 1;
  const Recording recording = simulate(simulation);
  expect_near_truth(calibrated(recording), recording, 15, 0.3);
}

TEST(MarkerBoard, HolesAloneServeWithoutIntensityOrASize) {
  BoardSimulation simulation = board_preset("markers", 2);
  simulation.sensors[0].lidar.has_intensity = simulation.states_plate = false;
  std::get<MarkerBoard>(*simulation.other_target).holes = {{{-0.1, 0}, 0.24}, {{0.25, 0.05}, 0.24}};
  const Recording recording = simulate(simulation);
  expect_near_truth(calibrated(recording), recording, 5, 0.1);
}

TEST(Triangles, JoinTwoLidarsAndACamera) {
  const Calibration result = calibrated(recording_of("triangles"));
  expect_near_truth(result, recording_of("triangles"), 5, 0.1);
  EXPECT_EQ(warnings_of(result), "");
  BoardSimulation simulation = board_preset("triangles", 2);
  simulation.sensors[1] = board_preset("64-beams", 2).sensors[1];
  const Recording recording = simulate(simulation);
  expect_near_truth(calibrated(recording), recording, 5, 0.1);
}

TEST(Triangles, NoCodeIsMisread) {
  Random random(1);
  int read = 0;
  for (int trial = 0; trial < 120; ++trial) {
    const CodedTriangle triangle{0.84, 0.9, std::string(kTriangleCodes[trial % 6])};
    const Pose pose = facing_rig(trial % 5 == 0 ? kPi : random.around(kPi), random.uniform(1.8, 4.5)) *
                      Pose{exp_rotation(random.around({0.4, 0.5, 0.25}))};
    LidarModel model = kSixteenBeams;
    model.drop_rate = random.uniform(0, 0.06);
    model.intensity_noise = random.uniform(0.03, 0.15);
    const PointCloud scan = scan_of({Solid::board(triangle, pose)},
                                    {exp_rotation({trial % 4 == 0 ? kPi : 0, 0, 0})}, model, random);
    for (const Finding& found : find_triangles(rays_of(scan), {0.84, 0.9})) {
      EXPECT_EQ(found.code, triangle.code);
      ++read;
    }
  }
  EXPECT_GT(read, 90);
}

TEST(Triangles, AreMatchedInTimeOnARigThatMoves) {
  Scene scene;
  for (size_t i = 0; i < 4; ++i)
    scene.push_back(Solid::board(CodedTriangle{0.84, 0.9, std::string(kTriangleCodes[i])},
                                 facing_rig(1.5 * static_cast<double>(i), 2.6)));
  Recording recording;
  recording.rig = {.sensors = {{.name = "a"}, {.name = "b"}}, .target = CodedTriangle{0.84, 0.9}};
  recording.truth = recording.rig;
  recording.truth.sensors[1].reference_from_sensor = Pose{exp_rotation({0.02, -0.03, 2}), {0.2, -0.1, 0.05}};
  Random random(1);
  for (size_t s = 0; s < 2; ++s) {
    auto source = std::make_shared<MemorySource>();
    for (int frame = 0; frame < 6; ++frame) {
      const double time = 0.1 * frame + 0.04 * static_cast<double>(s);
      const Pose world_from_rig{exp_rotation({0, 0, 0.05 * time}), {0.5 * time, 0, 0}};
      source->add({std::to_string(frame), from_seconds(time)},
                  scan_of(scene, world_from_rig * recording.truth.reference_from(s), kSixteenBeams, random));
    }
    recording.sources.push_back(source);
  }
  expect_near_truth(calibrated(recording), recording, 4, 0.08);
}

}  // namespace rigfuse
