#include "rigfuse/fuse/stereo_summary.h"

#include "support/support.h"

namespace rigfuse {

TEST(StereoSummary, PoolsThePairsThatWereMatched) {
  std::vector<StereoPairResult> pairs(3);
  pairs[0].coverage = depth_coverage({2, 1, {0, 3}});
  pairs[2].coverage = 1;
  pairs[0].differences[1] = {-0.3, -0.2};
  pairs[2].differences[1] = {0.4};
  const StereoSummary summary = summarize_stereo(pairs);
  EXPECT_EQ(summary.pairs, 2U);
  EXPECT_DOUBLE_EQ(summary.coverage, 0.75);
  ASSERT_EQ(summary.agreement.size(), 1U);
  EXPECT_EQ(summary.agreement[0].nearest, 2);
  EXPECT_DOUBLE_EQ(summary.agreement[0].bias, -0.2);
  EXPECT_DOUBLE_EQ(summary.agreement[0].error, 0.3);
}

}  // namespace rigfuse
