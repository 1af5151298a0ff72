#include "rigfuse/calibrate/diagnosis/blame.h"

#include "rigfuse/targets/kinds.h"
#include "support/support.h"

namespace rigfuse {
namespace {

Blame blame_for(const Cause& offset, const Cause& scale, const Cause& bend = {}) {
  const Rig rig{.sensors = {{.name = "top"}}};
  Calibration corrected{.rig = rig, .sensors = {{.shots_used = 10}}};
  corrected.rig.sensors[0].range_offset = offset.size;
  const std::shared_ptr<const TargetKind> kind = kind_of(Checkerboard{8, 6, 0.09});
  return assign_blame(rig, *kind, {kind}, {scale, {}, bend, {offset}, {{}}, {false}}, {{{}, 0.004}},
                      corrected, {});
}

std::vector<std::string> codes_of(const Blame& blame) {
  std::vector<std::string> codes;
  for (const Warning& warning : blame.diagnosis.warnings) codes.push_back(warning.code);
  return codes;
}

}  // namespace

TEST(Blame, NamesOnlyWhatTheOddsPick) {
  EXPECT_THAT(codes_of(blame_for({500, -0.09}, {0.06, 0.03})), ElementsAre("range_offset"));
  EXPECT_THAT(codes_of(blame_for({0.04, -0.09}, {500, 0.03})), ElementsAre("target_scale"));
  EXPECT_THAT(codes_of(blame_for({500, -0.012}, {})), IsEmpty()) << "too small to name";
  EXPECT_THAT(codes_of(blame_for({}, {}, {500, 0.008})), ElementsAre("target_shape"));
}

TEST(Blame, SaysWhenAnOffsetCannotBeToldFromTheSquare) {
  const Blame blame = blame_for({2, -0.09}, {0.5, 0.03});
  EXPECT_THAT(codes_of(blame), ElementsAre("ambiguous_cause"));
  EXPECT_TRUE(blame.ranges_are_off) << "so that the covariance is widened";
}

}  // namespace rigfuse
