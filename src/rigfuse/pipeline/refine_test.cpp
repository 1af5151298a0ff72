#include "rigfuse/pipeline/refine.h"

#include "rigfuse/pipeline/check.h"
#include "rigfuse/refine/point_pairs.h"
#include "rigfuse/sim/street.h"
#include "support/calibrating.h"

namespace rigfuse {
namespace {

StreetSimulation textured_street(int frames) {
  StreetSimulation simulation = StreetSimulation::standard(2);
  simulation.sensors[0].lidar.columns = 1024;
  simulation.is_textured = true;
  simulation.frames = frames;
  return simulation;
}

const StreetRecording& short_drive() {
  static const StreetRecording kDrive = simulate(textured_street(6));
  return kDrive;
}

const Vector6 kKnock(0.06, -0.06, 0.05, radians(1.2), radians(-1), radians(1.2));

Rig knocked(Rig rig, const Vector6& knock = kKnock) {
  rig.sensors[1].reference_from_sensor = moved(rig.reference_from(1), knock);
  return rig;
}

Calibration refined(const Rig& rig, const RigData& data, bool time_offset = false) {
  return refine(rig, data, {.time_offset = time_offset, .keep_previews = false});
}

}  // namespace

TEST(Refine, MendsAKnockedCameraOfEachModel) {
  expect_near_truth(refined(knocked(short_drive().truth), short_drive()), short_drive(), 30, 0.1);
  for (const Intrinsics& lens :
       {Intrinsics{CameraModel::fisheye, 1000, 700, 330, 330, 500, 350, {-0.02, 0.004, 0, 0}},
        Intrinsics{CameraModel::equirectangular, 1600, 800}}) {
    StreetSimulation simulation = textured_street(2);
    simulation.sensors[1].lens = lens;
    // A dense cloud with no lines.
    simulation.sensors[0].lidar.scattered = lens.model == CameraModel::fisheye;
    const StreetRecording street = simulate(simulation);
    expect_near_truth(refined(knocked(street.truth), street), street, 50, 0.25);
  }
}

TEST(Refine, KeepsAGoodStartAndSaysSo) {
  const Calibration result = refined(short_drive().truth, short_drive());
  expect_near_truth(result, short_drive(), 1e-6, 1e-6);
  EXPECT_THAT(warnings_of(result, "start_kept"), HasSubstr("'camera' keeps its start"));
  const auto kept = std::ranges::find(result.warnings, WarningCode::start_kept, &Warning::kind);
  ASSERT_NE(kept, result.warnings.end());
  EXPECT_EQ(kept->sensor, "camera");
}

TEST(Refine, HoldsFixedAxes) {
  Rig rig = knocked(short_drive().truth, Vector6(0.01, 0, 0, 0.02, 0, 0.02));
  rig.sensors[1].fixed = {true, true, true};
  const Calibration result = refined(rig, short_drive());
  EXPECT_TRUE(result.rig.reference_from(1).translation.isApprox(rig.reference_from(1).translation));
  expect_near_truth(result, short_drive(), 11, 0.1);
}

TEST(Refine, FindsAnOffsetOfMoreThanAFrameButNotAtRest) {
  StreetSimulation simulation = textured_street(12);
  simulation.time_offset = -0.11;
  const StreetRecording drive = simulate(simulation);
  const Calibration result = refined(knocked(drive.rig, kKnock / 3), drive, true);
  expect_near_truth(result, drive, 40, 0.1);
  EXPECT_NEAR(result.rig.sensors[1].time_offset, -0.11, 0.003);
  simulation.speed = 0;
  simulation.frames = 2;
  const StreetRecording parked = simulate(simulation);
  const Calibration at_rest = refined(parked.rig, parked, true);
  EXPECT_THAT(warnings_of(at_rest, "time_offset_undetermined"), HasSubstr("weaving"));
  EXPECT_EQ(at_rest.rig.sensors[1].time_offset, 0);
}

TEST(Refine, JoinsLidarsFromFarOffAndFindsTheirOffset) {
  StreetSimulation simulation = textured_street(8);
  simulation.sensors[1] = {"side",
                           SensorType::lidar,
                           {rotation_from_rpy({0.1, 0.4, 1.4}), {0.5, 0.7, 1.5}},
                           {.beams = 32, .columns = 600}};
  simulation.time_offset = 0.03;
  const StreetRecording drive = simulate(simulation);
  expect_near_truth(refined(knocked(drive.truth, Vector6(0.1, -0.1, 0.1, 0.3, 0.5, -0.3)), drive), drive, 30,
                    0.15);
  EXPECT_NEAR(refined(drive.rig, drive, true).rig.sensors[1].time_offset, 0.03, 0.003);
}

TEST(Refine, BareGroundLeavesAxesHeldOrNothingKnown) {
  const Scene ground = {Solid::box({0, 0, -0.5}, {400, 400, 1}, Eigen::Vector3f::Constant(0.2F))};
  std::vector<SimulatedSensor> sensors = textured_street(1).sensors;
  sensors.push_back({"low", SensorType::lidar, {Matrix3::Identity(), {0.5, 0.3, 1.2}}, sensors[0].lidar});
  RigData data;
  Random random(1);
  for (const SimulatedSensor& sensor : sensors) {
    auto source = std::make_shared<MemorySource>();
    if (sensor.type == SensorType::camera) {
      const Renderer renderer(sensor.lens);
      source->add({"1"}, renderer.expose(renderer.trace(ground, sensor.world_from_sensor), random));
    } else {
      const SimulatedLidar lidar(sensor.lidar, random);
      std::vector<std::optional<Echo>> echoes;
      for (size_t beam = 0; beam < lidar.directions().size(); ++beam)
        echoes.push_back(lidar.echo(ground, sensor.world_from_sensor, beam));
      source->add({"1"}, lidar.measure(echoes, random));
    }
    data.sources.push_back(source);
  }
  const Calibration result = refined(true_rig(sensors), data);
  EXPECT_THAT(warnings_of(result, "weak_scene"), HasSubstr("'camera'"));
  EXPECT_THAT(warnings_of(result, "weak_direction"), HasSubstr("x, y and yaw of 'low'"));
  for (const SensorCheck& sensor : check(true_rig(sensors), data).sensors)
    EXPECT_EQ(sensor.fit, Fit::cannot_tell) << sensor.sensor;
}

TEST(Check, TellsASoundPoseFromAKnockedOne) {
  EXPECT_EQ(check(short_drive().truth, short_drive()).fit(), Fit::fits);
  const RigCheck result = check(knocked(short_drive().truth, radians(1) * Vector6::Unit(4)), short_drive());
  EXPECT_EQ(result.fit(), Fit::no_longer_fits);
  EXPECT_THAT(result.text(), HasSubstr("mostly in pitch"));
}

TEST(PointPairs, GiveAStartOrNameTheBadPair) {
  const Sensor& camera = short_drive().truth.sensors[1];
  const Pose truth = camera.reference_from_sensor.value();
  std::vector<std::vector<double>> pixels;
  std::vector<std::vector<double>> points;
  for (const Vector3& own :
       {Vector3(-3, 1, 8), Vector3(4, 0.5, 9), Vector3(0, -2, 15), Vector3(1, 1.5, 5), Vector3(-5, -1, 12)}) {
    const Vector3 point = truth * own;
    const Vector2 pixel = Camera(*camera.intrinsics).project(own).value().array().round();
    pixels.push_back({point.x(), point.y(), point.z(), pixel.x(), pixel.y()});
    points.push_back({point.x(), point.y(), point.z(), own.x(), own.y(), own.z()});
  }
  EXPECT_LT(pose_change(pose_from_pairs(camera, pixels), truth).norm(), 0.03);
  EXPECT_LT(pose_change(pose_from_pairs({}, points), truth).norm(), 1e-9);
  points[2][3] += 5;
  EXPECT_THAT(error_of([&] { return pose_from_pairs({}, points); }), HasSubstr("no pose fits"));
  EXPECT_THAT(error_of([&] { return pose_from_pairs(camera, points); }), HasSubstr("x y z u v"));
}

}  // namespace rigfuse
