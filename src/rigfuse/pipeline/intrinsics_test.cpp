#include "rigfuse/pipeline/intrinsics.h"

#include "rigfuse/intrinsics/lens_fit.h"
#include "rigfuse/intrinsics/projection_change.h"
#include "rigfuse/sim/lens_simulation.h"
#include "support/calibrating.h"

namespace rigfuse {
namespace {

Calibration lenses_from(const Recording& recording, const LensOptions& options = {}) {
  return calibrate_intrinsics(recording.rig, recording.sources, {options, false});
}

/// Over the places where there were corners.
double projection_error_px(const Calibration& result, const Recording& recording) {
  std::vector<Vector2> pixels;
  for (const ShotResult& shot : result.shots) {
    for (const CornerResidual& corner : shot.views[0].corners) pixels.push_back(corner.pixel);
  }
  return compare_lenses(recording.truth.intrinsics_of(0), result.rig.intrinsics_of(0), pixels).rms_px;
}

LensSimulation some_views(const std::string& preset, int views, uint64_t seed = 1) {
  LensSimulation simulation = lens_preset(preset, seed);
  simulation.views = views;
  return simulation;
}

}  // namespace

TEST(Intrinsics, RecoversEachKindOfLensWithTheRightModel) {
  for (const auto& [preset, model] :
       {std::pair("ordinary", "standard"), {"wide", "rational"}, {"fisheye-190", "fisheye"}}) {
    const Recording recording = simulate(lens_preset(preset, 1));
    const Calibration result = lenses_from(recording);
    ASSERT_EQ(warnings_of(result), "") << preset;
    EXPECT_EQ(result.sensors[0].lens->model, model);
    EXPECT_LT(projection_error_px(result, recording), 0.2) << preset;
    RecordProperty(preset, std::to_string(projection_error_px(result, recording)));
  }
}

TEST(Intrinsics, FindsBothCharucoLayoutsPartlyInView) {
  for (const uint64_t seed : {1, 2}) {
    const Recording recording = simulate(some_views("charuco", 12, seed));
    const Calibration result = lenses_from(recording, {kLensModels[0]});
    EXPECT_EQ(result.sensors[0].shots_used, 12);
    EXPECT_LT(result.sensors[0].lens->corners, 12 * 40);
    EXPECT_LT(projection_error_px(result, recording), 0.2);
  }
}

TEST(Intrinsics, TakesDifferentBoardsInOneSet) {
  Recording recording = simulate(some_views("ordinary", 6));
  const Recording other = simulate(some_views("charuco", 6, 3));
  auto images = std::make_shared<MemorySource>();
  for (size_t i = 0; i < 12; ++i)
    images->add({std::to_string(i)}, (i < 6 ? recording : other).sources[0]->image(i % 6));
  recording.sources = {images};
  recording.rig.other_targets = {other.rig.target.value()};
  const Calibration result = lenses_from(recording, {kLensModels[0]});
  EXPECT_EQ(result.sensors[0].shots_used, 12);
  EXPECT_LT(projection_error_px(result, recording), 0.2);
}

TEST(Intrinsics, GlassAsksForARicherModel) {
  const Recording recording = simulate(lens_preset("windshield", 1));
  const Calibration result = lenses_from(recording);
  const LensResult& lens = result.sensors[0].lens.value();
  EXPECT_GT(result.rig.intrinsics_of(0).distortion.size(), 5);
  EXPECT_LT(lens.held_out_px(), 0.8 * lens.scores.front().held_out_px.value());
  EXPECT_GT(projection_error_px(result, recording), 1);
}

TEST(Intrinsics, RefusesTwoViewsAndViewsThatFaceTheCamera) {
  LensSimulation frontal = some_views("ordinary", 10);
  frontal.max_tilt = 0;
  for (const LensSimulation& simulation : {frontal, some_views("ordinary", 2)}) {
    const Calibration result = lenses_from(simulate(simulation));
    EXPECT_FALSE(result.determined);
    EXPECT_THAT(warnings_of(result, "weak_lens"), HasSubstr("tilted by 30 to 45 degrees"));
  }
}

TEST(Intrinsics, HoldsPixelsSquareAndTheCentre) {
  const Intrinsics lens =
      lenses_from(simulate(some_views("ordinary", 8)), {kLensModels[0], true, true}).rig.intrinsics_of(0);
  EXPECT_EQ(lens.fx, lens.fy);
  EXPECT_NEAR(lens.fx, 1101, 10);
  EXPECT_EQ(Vector2(lens.cx, lens.cy), Vector2(639.5, 479.5));
}

TEST(Intrinsics, SurvivesABentBoardBadCornersAndABlurredView) {
  const LensSimulation setting = lens_preset("ordinary", 1);
  const Camera camera(setting.cameras[0].lens);
  Random random(1);
  std::vector<LensView> views(25);
  for (size_t v = 0; v < views.size(); ++v) {
    views[v] = {v, 0, {9, 6}};
    const Pose pose{exp_rotation(random.around({0.6, 0.6, 0.5})),
                    Vector3(0, 0, 1.2) + random.around({0.35, 0.25, 0.2})};
    for (int i = 0; i < 54; ++i) {
      Vector3 point = setting.board.corner(i % 9, i / 9);
      point.z() = 0.02 * point.x() * point.x();
      const double noise = v == 3 ? 1.5 : (random.bits() % 50 == 0 ? 4 : 0.05);
      views[v].corners.corners.push_back(
          {i % 9, i / 9, camera.project(pose * point).value() + random.normal3(noise).head<2>()});
    }
  }
  const LensFit fit = fit_lens(views, {setting.board}, 1280, 960, {kLensModels[0]});
  EXPECT_TRUE(fit.bends);
  EXPECT_THAT(fit.rejected, ElementsAre(testing::Key(3)));
  EXPECT_NEAR(fit.state.lens.fx, 1100, 1);
}

TEST(Calibrate, RigidMethodTriangulatesWithAStereoPair) {
  BoardSimulation simulation = board_preset("64-beams-charuco", 1);
  simulation.sensors.push_back(simulation.sensors[1]);
  simulation.sensors[2].name = "right";
  simulation.sensors[2].world_from_sensor =
      simulation.sensors[1].world_from_sensor * Pose{Matrix3::Identity(), {0.4, 0, 0}};
  Recording recording = simulate(simulation);
  for (const size_t s : {1, 2})
    recording.rig.sensors[s].reference_from_sensor = recording.truth.reference_from(s);
  recording.rig.sensors[2].tied_to = "camera";
  expect_near_truth(calibrated(recording), recording, 3, 0.05);
  expect_near_truth(calibrated(recording, {.method = Method::rigid}), recording, 6, 0.1);
}

}  // namespace rigfuse
