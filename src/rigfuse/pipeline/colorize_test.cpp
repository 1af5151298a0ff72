#include "rigfuse/pipeline/colorize.h"

#include <numeric>
#include <random>

#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/pipeline/map.h"
#include "rigfuse/sim/color_score.h"
#include "support/support.h"

namespace rigfuse {
namespace {

const StreetRecording& drive() {
  static const StreetRecording kDrive = [] {
    StreetSimulation simulation = StreetSimulation::standard(11);
    simulation.frames = 5;
    return simulate(simulation);
  }();
  return kDrive;
}

std::vector<PointCloud> colored_scans(const StreetRecording& street) {
  const std::vector<FrameInfo>& frames = street.sources[0]->frames();
  std::vector<PointCloud> clouds(frames.size());
  colorize(street.rig, street, {}, [&](size_t /*sensor*/, const FrameInfo& frame, PointCloud cloud) {
    clouds[std::ranges::find(frames, frame.name, &FrameInfo::name) - frames.begin()] = std::move(cloud);
  });
  return clouds;
}

ColorScore score_of(const std::vector<PointCloud>& clouds, const StreetRecording& street) {
  ColorScore score;
  for (size_t frame = 0; frame < clouds.size(); ++frame) score.add_scan(street, frame, clouds[frame]);
  return score;
}

StreetRecording drive_with_scans(const std::function<void(PointCloud&, FrameInfo&)>& change) {
  StreetRecording street = drive();
  auto source = std::make_shared<MemorySource>();
  for (size_t frame = 0; FrameInfo info : drive().sources[0]->frames()) {
    PointCloud cloud = drive().sources[0]->cloud(frame++);
    change(cloud, info);
    source->add(info, std::move(cloud));
  }
  street.sources[0] = source;
  return street;
}

}  // namespace

TEST(Colorize, TheWallBehindAPoleStaysUncoloured) {
  for (const Intrinsics& lens :
       {StreetSimulation::standard(1).sensors[1].lens, Intrinsics{CameraModel::equirectangular, 3072, 1536},
        Intrinsics{CameraModel::fisheye, 1600, 1200, 480, 480, 800, 600, {-0.02, 0, 0, 0}}}) {
    StreetSimulation simulation = StreetSimulation::standard(12);
    simulation.sensors[1].lens = lens;
    simulation.speed = 0;
    simulation.frames = 1;
    const StreetRecording street = simulate(simulation);
    const ColorScore score = score_of(colored_scans(street), street);
    SCOPED_TRACE(name_of(lens.model));
    EXPECT_GT(score.hidden, 500U);
    EXPECT_LT(score.leaked(), 2);
    EXPECT_GT(score.covered(), 98);
    EXPECT_LT(score.miscolored(), 1);
  }
}

TEST(Colorize, MotionIsCompensatedByTimesOrByAzimuth) {
  const StreetRecording no_times =
      drive_with_scans([](PointCloud& cloud, FrameInfo& /*info*/) { cloud.remove("time"); });
  StreetRecording late = drive_with_scans(
      [](PointCloud& /*cloud*/, FrameInfo& info) { *info.stamp += std::chrono::milliseconds(100); });
  late.rig.sensors[0].time_offset = -0.1;
  for (const StreetRecording& street : {drive(), no_times, late}) {
    const ColorScore score = score_of(colored_scans(street), street);
    EXPECT_GT(score.covered(), 95);
    EXPECT_LT(score.miscolored(), 1.5);
  }
  StreetRecording at_rest = drive();
  at_rest.trajectory.reset();
  EXPECT_GT(score_of(colored_scans(at_rest), drive()).miscolored(), 1.5)
      << "this drive would pass without compensation";
}

TEST(Colorize, TheOrderOfPointsDoesNotMatter) {
  std::vector<uint32_t> order;
  const StreetRecording shuffled = drive_with_scans([&](PointCloud& cloud, FrameInfo& /*info*/) {
    order.resize(cloud.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::shuffle(order, std::mt19937(1));
    cloud = cloud.select(order);
  });
  const std::vector<uint8_t> expected =
      colored_scans(drive()).back().select(order).field("camera").as<uint8_t>();
  const std::vector<uint8_t> found = colored_scans(shuffled).back().field("camera").as<uint8_t>();
  EXPECT_LT(
      std::inner_product(found.begin(), found.end(), expected.begin(), 0, std::plus(), std::not_equal_to()),
      50);
}

TEST(Colorize, ExtrapolatesOnePeriodAndSkipsBeyond) {
  StreetRecording street = drive();
  std::vector<TimedPose> poses;
  for (size_t i = 0; i <= 30; i += 10) poses.push_back(drive().trajectory->samples()[i]);
  street.trajectory = Trajectory(poses);
  const FusionSummary summary =
      colorize(street.rig, street, {},
               [](size_t /*sensor*/, const FrameInfo& /*info*/, const PointCloud& /*cloud*/) {});
  EXPECT_EQ(summary.scans, 4U);
  ASSERT_EQ(summary.warnings.size(), 3U);
  EXPECT_THAT(summary.warnings[0].message, AllOf(HasSubstr("Skipped"), HasSubstr("1700000000400000000")));
  EXPECT_THAT(summary.warnings[2].message,
              AllOf(HasSubstr("extrapolated"), HasSubstr("1700000000300000000")));
}

TEST(Map, LiesOnTheSurfacesWithTheirColours) {
  const Scratch scratch;
  build_map(drive().rig, drive(), scratch / "map.ply");
  ColorScore score;
  EXPECT_LT(score.add_map(drive(), read_cloud(scratch / "map.ply")), 0.02);
  EXPECT_GT(score.colored, 10'000U);
  EXPECT_LT(score.miscolored(), 2);
}

TEST(Map, PartsAndSpillsGiveTheSameBytesAsOneRun) {
  const Scratch scratch;
  build_map(drive().rig, drive(), scratch / "whole.ply");
  build_map(drive().rig, drive(), scratch / "spilled.ply", {.memory_bytes = 300'000});
  build_map(drive().rig, drive(), scratch / "a.rfmap", {.fusion = {.frames = {0, 2}}});
  build_map(drive().rig, drive(), scratch / "b.rfmap", {.fusion = {.frames = {2}}});
  merge_maps({scratch / "b.rfmap", scratch / "a.rfmap"}, scratch / "merged.ply");
  for (const char* name : {"spilled.ply", "merged.ply"})
    EXPECT_TRUE(read_file(scratch / name) == read_file(scratch / "whole.ply")) << name;
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(scratch / ""), {}), 5);
  const std::string part = read_file(scratch / "a.rfmap");
  EXPECT_THAT(error_of([&] {
                return merge_maps({scratch.write("cut.rfmap", part.substr(0, 999))}, scratch / "x.ply");
              }),
              AllOf(HasSubstr("cut.rfmap"), HasSubstr("promises")));
}

}  // namespace rigfuse
