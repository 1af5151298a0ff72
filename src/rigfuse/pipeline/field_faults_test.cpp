#include <numeric>

#include "rigfuse/sim/random.h"
#include "rigfuse/solve/linear_model.h"
#include "support/calibrating.h"

namespace rigfuse {
namespace {

Checkerboard& stated_board(Recording& recording) {
  return std::get<Checkerboard>(recording.rig.target.value());
}
Intrinsics& stated_lens(Recording& recording) { return recording.rig.sensors[1].intrinsics.value(); }

std::vector<size_t> frame_order(const Recording& recording) {
  std::vector<size_t> order(recording.sources[1]->frames().size());
  std::iota(order.begin(), order.end(), 0);
  return order;
}

}  // namespace

TEST(FieldFault, RowsAndColumnsSwapped) {
  Recording recording = recording_of("64-beams");
  const Pose expected = calibrated(recording).rig.reference_from(1);
  std::swap(stated_board(recording).columns, stated_board(recording).rows);
  EXPECT_LT(pose_change(calibrated(recording).rig.reference_from(1), expected).norm(), 1e-9);
}

TEST(FieldFault, SquaresCountedInsteadOfCorners) {
  Recording recording = recording_of("16-beams");
  stated_board(recording) = {9, 7, 0.09};
  const Calibration result = calibrated(recording);
  EXPECT_FALSE(result.determined);
  EXPECT_THAT(warnings_of(result), HasSubstr("8 x 6"));
}

TEST(FieldFault, SquareInMillimetresOrTenPercentOff) {
  for (const char* preset : {"16-beams", "32-beams-xyz"}) {
    for (const double square : {90.0, 0.099, 0.081}) {
      Recording recording = recording_of(preset);
      stated_board(recording).square = square;
      const Calibration result = calibrated(recording);
      EXPECT_THAT(warnings_of(result, "target_scale"), testing::ContainsRegex("0\\.0(89|90)")) << square;
      expect_near_truth(result, recording, 20, 0.15);
    }
  }
}

TEST(FieldFault, AnOffsetAtOneDistanceIsNotBlamedOnTheSquare) {
  BoardSimulation simulation = board_preset("16-beams", 1);
  simulation.nearest = 2.99;
  simulation.farthest = 3;
  simulation.max_tilt = radians(15);
  simulation.shots = 8;
  add_imperfections(simulation, {.range_offset = 0.13});
  const Recording recording = simulate(simulation);
  const Calibration result = calibrated(recording);
  EXPECT_THAT(warnings_of(result), AllOf(HasSubstr("mm long"), testing::Not(HasSubstr("measures squares"))));
  EXPECT_EQ(board_of(result.rig.target.value())->square, 0.09);
  const Vector6 error = pose_change(result.rig.reference_from(1), recording.truth.reference_from(1));
  EXPECT_LT(error.dot(Matrix6(inverse_of(result.sensors[1].covariance)) * error), 12.59);
}

TEST(FieldFault, FocalLengthThreePercentOff) {
  for (const char* preset : {"64-beams", "32-beams-xyz"}) {
    Recording recording = recording_of(preset);
    stated_lens(recording).fx *= 1.03;
    stated_lens(recording).fy *= 1.03;
    EXPECT_THAT(warnings_of(calibrated(recording), "intrinsics_mismatch"), HasSubstr("--refine-intrinsics"));
    const Calibration mended = calibrated(recording, {.refine_intrinsics = true});
    EXPECT_NEAR(mended.rig.intrinsics_of(1).fx / recording.truth.intrinsics_of(1).fx, 1, 0.003);
    EXPECT_FALSE(mended.has_warning("intrinsics_mismatch"));
  }
}

TEST(FieldFault, IntrinsicsForAnotherSize) {
  Recording recording = recording_of("16-beams");
  std::swap(stated_lens(recording).width, stated_lens(recording).height);
  EXPECT_THAT(error_of([&] { return calibrated(recording); }),
              AllOf(HasSubstr("1280 x 960"), HasSubstr("960 x 1280"), HasSubstr("swapped")));
}

TEST(FieldFault, ImagesAlreadyRectified) {
  BoardSimulation simulation = board_preset("16-beams", 2);
  simulation.sensors[1].lens.distortion.clear();
  Recording recording = simulate(simulation);
  stated_lens(recording).distortion = {-0.2, 0.06, 0, 0, 0};
  EXPECT_THAT(warnings_of(calibrated(recording), "intrinsics_mismatch"), HasSubstr("rectified"));
}

TEST(FieldFault, UprightBoardsWithA2dLaser) {
  BoardSimulation simulation = board_preset("laser2d", 1);
  simulation.upright = true;
  const Calibration result = calibrated(simulate(simulation));
  EXPECT_FALSE(result.determined);
  EXPECT_THAT(warnings_of(result, "weak_direction"), AllOf(HasSubstr("height"), HasSubstr("leaning")));
}

TEST(FieldFault, PairedOneShotApart) {
  for (const char* preset : {"64-beams", "16-beams", "32-beams-xyz", "laser2d"}) {
    Recording recording = recording_of(preset);
    std::vector<size_t> order = frame_order(recording);
    order.erase(order.begin());
    reorder_frames(recording, 1, order);
    const Calibration result = calibrated(recording);
    EXPECT_FALSE(result.determined) << preset;
    EXPECT_TRUE(result.has_warning("frames_mispaired")) << preset << warnings_of(result);
  }
}

TEST(FieldFault, BoardTooFarForTheLidar) {
  BoardSimulation simulation = board_preset("16-beams", 1);
  simulation.board = {5, 4, 0.05};
  simulation.nearest = 3.6;
  const Calibration result = calibrated(simulate(simulation));
  EXPECT_THAT(warnings_of(result, "target_too_small"),
              AllOf(HasSubstr("beams hit it"), HasSubstr("nearer than")));
}

TEST(FieldFault, OneBadViewAmongFisheyeImages) {
  Recording recording = recording_of("fisheye");
  std::vector<size_t> order = frame_order(recording);
  order[3] = 7;
  reorder_frames(recording, 1, order);
  const Calibration result = calibrated(recording);
  expect_near_truth(result, recording, 3, 0.06);
  EXPECT_THAT(warnings_of(result, "shot_rejected"), HasSubstr("shot4"));
}

TEST(FieldFault, ACameraThatNeverSeesTheBoard) {
  Recording recording = recording_of("whole-rig");
  reorder_frames(recording, 3, {0, 0, 0});
  const Calibration result = calibrated(recording);
  EXPECT_FALSE(result.determined);
  EXPECT_THAT(warnings_of(result, "unconnected_sensor"), HasSubstr("'rear'"));
}

TEST(FieldFault, NanAndZeroPoints) {
  Recording recording = recording_of("64-beams");
  auto source = std::make_shared<MemorySource>();
  for (size_t frame = 0; const FrameInfo& info : recording.sources[0]->frames()) {
    PointCloud cloud = recording.sources[0]->cloud(frame++);
    for (const char* axis : {"x", "y", "z"}) {
      std::vector<float> values = cloud.field(axis).as<float>();
      for (size_t i = 0; i < values.size(); i += 7) values[i] = i % 2 == 0 ? 0 : std::nanf("");
      cloud.set(axis, std::move(values));
    }
    source->add(info, std::move(cloud));
  }
  recording.sources[0] = source;
  expect_near_truth(calibrated(recording), recording, 2, 0.03);
}

}  // namespace rigfuse
