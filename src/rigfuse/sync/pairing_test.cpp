#include "rigfuse/sync/pairing.h"

#include "support/support.h"

namespace rigfuse {
namespace {

Timeline named(const std::vector<std::string>& names) {
  Timeline timeline{"named"};
  for (const std::string& name : names) timeline.frames.push_back({name, {}, name});
  return timeline;
}

Timeline timed(const std::vector<double>& seconds) {
  Timeline timeline{"timed"};
  for (const double time : seconds) timeline.frames.push_back({std::to_string(time), from_seconds(time), ""});
  return timeline;
}

}  // namespace

TEST(Pairing, ByTheNumberThatVaries) {
  EXPECT_THAT(pair_frames(named({"pose1", "pose2", "pose7"}), named({"pose1_full", "pose7_full"})),
              ElementsAre(0, std::nullopt, 1));
  EXPECT_THAT(pair_frames(named({"C1_S2", "C1_S3"}), named({"L2_S1", "L2_S2", "L2_S3"})), ElementsAre(1, 2));
}

TEST(Pairing, InOrderOnlyIfTheCountsAgree) {
  EXPECT_THAT(pair_frames(named({"a", "b"}), named({"c", "d"})), ElementsAre(0, 1));
  EXPECT_THAT(error_of([] { return pair_frames(named({"a", "b"}), named({"c", "d", "e"})); }),
              HasSubstr("named"));
}

TEST(Pairing, SingleFramesAlwaysPair) { EXPECT_THAT(pair_frames(timed({1}), timed({900})), ElementsAre(0)); }

TEST(Pairing, ToleranceFollowsTheFrameSpacing) {
  EXPECT_THAT(pair_frames(timed({0, 10, 20}), timed({1, 11, 21})), ElementsAre(0, 1, 2));
  EXPECT_THAT(pair_frames(timed({0, 0.1, 0.2, 0.3}), timed({0.01, 0.11, 0.31, 0.41})),
              ElementsAre(0, 1, std::nullopt, 2));
}

TEST(Pairing, ShotsNameTheFramesLeftOver) {
  const Shots shots =
      group_into_shots({named({"a1", "a2"}), named({"b1", "b2", "b3", "b9"}), named({"c2", "c3"})});
  ASSERT_EQ(shots.shots.size(), 3U);
  EXPECT_THAT(shots.shots[2].frames, ElementsAre(std::nullopt, 2, 1));
  ASSERT_EQ(shots.warnings.size(), 1U);
  EXPECT_THAT(shots.warnings[0].message, HasSubstr("b9"));
}

}  // namespace rigfuse
