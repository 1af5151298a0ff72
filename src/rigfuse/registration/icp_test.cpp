#include "rigfuse/registration/icp.h"

#include "support/support.h"

namespace rigfuse {

TEST(Icp, FindsAShiftAndLeavesFixedAxesAlone) {
  std::vector<Eigen::Vector3f> corner;
  for (int u = 0; u < 30; ++u) {
    for (int v = 0; v < 30; ++v) {
      const float a = 1 + 0.1F * static_cast<float>(u);
      const float b = 1 + 0.1F * static_cast<float>(v);
      corner.insert(corner.end(), {{5, a, b}, {a, 5, b}, {a, b, 5}});
    }
  }
  const SurfaceCloud surface(corner, 0.05);
  const Vector3 shift(0.03, -0.02, 0.01);
  std::vector<IcpPoint> points;
  for (size_t i = 0; i < surface.size(); ++i)
    points.push_back({surface.point(i).cast<double>() - shift, surface.normal(i).cast<double>()});
  const std::vector<IcpPair<6>> pairs = {{&surface, Pose(), Matrix6::Identity()}};
  IcpState<6> state{Vector6::Zero(), Vector6::Ones(), {true, true, true, true, true, true}};
  const Vector6 step = icp_step(pairs, points, state, 0.3, false);
  EXPECT_LT((step.head<3>() - shift).norm() + step.tail<3>().norm(), 1e-3);
  state.free[0] = false;
  EXPECT_EQ(icp_step(pairs, points, state, 0.3, true)[0], 0);
}

}  // namespace rigfuse
