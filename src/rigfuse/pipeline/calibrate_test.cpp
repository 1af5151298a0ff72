#include "rigfuse/pipeline/calibrate.h"

#include "rigfuse/solve/linear_model.h"
#include "support/calibrating.h"

namespace rigfuse {

// Each scene has hands, a person or a tripod, board-sized panels, and sensors mounted at random.
TEST(Calibrate, IsAccurateAndQuietOnSoundRecordings) {
  const std::vector<std::tuple<std::string, double, double>> limits = {
      {"64-beams", 2, 0.03}, {"16-beams", 4, 0.05}, {"32-beams-xyz", 6, 0.12}, {"fisheye", 3, 0.06},
      {"panorama", 3, 0.06}, {"dome", 2, 0.03},     {"laser2d", 25, 0.6},      {"whole-rig", 4, 0.06}};
  for (const auto& [preset, millimetres, angle_deg] : limits) {
    SCOPED_TRACE(preset);
    const Calibration result = calibrated(recording_of(preset));
    expect_near_truth(result, recording_of(preset), millimetres, angle_deg);
    EXPECT_EQ(warnings_of(result), "");
  }
}

TEST(Calibrate, CovarianceHoldsTheTruthWhenTheBoardDrifts) {
  int held = 0;
  double sum = 0;
  for (int seed = 1; seed <= 10; ++seed) {
    BoardSimulation simulation = board_preset("16-beams", seed);
    simulation.board_drift = 0.003;
    simulation.shots = 3 + seed;
    const Recording recording = simulate(simulation);
    const Calibration result = calibrated(recording);
    ASSERT_TRUE(result.determined) << warnings_of(result);
    const Vector6 error = pose_change(result.rig.reference_from(1), recording.truth.reference_from(1));
    const double chi_squared = error.dot(Matrix6(inverse_of(result.sensors[1].covariance)) * error);
    held += chi_squared <= 12.59 ? 1 : 0;
    sum += chi_squared;
  }
  EXPECT_GE(held, 8);
  EXPECT_GT(sum / 10, 2) << "the covariance is far too wide";
}

TEST(Calibrate, WorksOnSmallImagesOfABorderlessBoardFromSixShots) {
  BoardSimulation simulation = board_preset("32-beams-xyz", 2);
  simulation.sensors[0].lidar.has_intensity = true;
  simulation.sensors[1].lens = {CameraModel::opencv, 640, 480, 520, 520, 318, 243, {0.1, -0.2, 0, 0}};
  simulation.board = {6, 6, 0.11};
  simulation.shots = 6;
  const Recording recording = simulate(simulation);
  expect_near_truth(calibrated(recording), recording, 5, 0.1);
}

TEST(Calibrate, JoinsTwoLidarsWithoutACamera) {
  BoardSimulation simulation = board_preset("whole-rig", 3);
  simulation.sensors.resize(2);
  simulation.shots = 10;
  const Recording recording = simulate(simulation);
  expect_near_truth(calibrated(recording), recording, 4, 0.08);
}

TEST(Calibrate, ACameraCanBeTheReference) {
  Recording recording = recording_of("16-beams");
  recording.truth.sensors[0].reference_from_sensor = recording.truth.reference_from(1).inverse();
  recording.rig.reference = recording.truth.reference = 1;
  expect_near_truth(calibrated(recording), recording, 4, 0.05);
}

TEST(Calibrate, OneShotNeedsARoughPose) {
  Recording recording = recording_of("64-beams");
  for (size_t s = 0; s < 2; ++s) reorder_frames(recording, s, {2});
  EXPECT_FALSE(calibrated(recording).determined);
  recording.rig.sensors[1].reference_from_sensor =
      moved(recording.truth.reference_from(1), Vector6::Constant(0.05));
  expect_near_truth(calibrated(recording), recording, 30, 0.6);
}

TEST(Calibrate, KeepsFixedAxesAndFollowsPriors) {
  Recording recording = recording_of("16-beams");
  Sensor& camera = recording.rig.sensors[1];
  const Pose stated = moved(recording.truth.reference_from(1), Vector6(0.004, 0.004, 0.05, 0, 0, 0.03));
  camera.reference_from_sensor = stated;
  camera.fixed[0] = true;
  camera.prior_sigma[1] = 1e-5;
  const Calibration result = calibrated(recording);
  expect_near_truth(result, recording, 8, 0.15);
  const Vector6 change = pose_change(stated, result.rig.reference_from(1));
  EXPECT_NEAR(change[0], 0, 1e-12);
  EXPECT_NEAR(change[1], 0, 1e-4);
  EXPECT_EQ(result.sensors[1].sigmas()[0], 0);
}

TEST(Calibrate, TiedCamerasKeepTheirPoseToEachOther) {
  Recording recording = recording_of("whole-rig");
  const Pose off = moved({}, Vector6::Constant(0.1));
  for (const size_t s : {2, 3})
    recording.rig.sensors[s].reference_from_sensor = off * recording.truth.reference_from(s);
  recording.rig.sensors[3].tied_to = "front";
  const Calibration result = calibrated(recording);
  expect_near_truth(result, recording, 4, 0.06);
  const auto front_from_rear = [](const Rig& rig) {
    return rig.reference_from(2).inverse() * rig.reference_from(3);
  };
  EXPECT_LT(pose_change(front_from_rear(result.rig), front_from_rear(recording.truth)).norm(), 1e-9);
}

TEST(Calibrate, ClassicMethodsAgreeAndCloseTheLoop) {
  for (const Method method : {Method::pnp, Method::rigid}) {
    const Calibration result = calibrated(recording_of("whole-rig"), {.method = method});
    expect_near_truth(result, recording_of("whole-rig"), 10, 0.2);
    ASSERT_FALSE(result.loops.empty());
    EXPECT_THAT(result.loops[0].distance, AllOf(testing::Gt(0), testing::Lt(0.02)));
  }
}

}  // namespace rigfuse
