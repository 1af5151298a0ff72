#include "rigfuse/solve/minimize.h"

#include "rigfuse/calibrate/diagnosis/diagnosis.h"
#include "support/support.h"

namespace rigfuse {
namespace {

/// The target's distance, whose residual levels off so that Gauss-Newton needs many steps from far away.
class SlowDistance final : public Observation {
 public:
  explicit SlowDistance(double wanted) : wanted_(wanted) {}
  [[nodiscard]] std::vector<size_t> block_ids() const override { return {}; }
  void adapt(const Pose& /*sensor_from_target*/, const std::vector<Block>& /*blocks*/) override {}
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& /*blocks*/,
                     Quadratic& sum) const override {
    const double growth = std::exp(sensor_from_target.translation.z() - wanted_);
    sum.add(growth - 1, 0.01, growth * Vector6::Unit(2), {});
  }

 private:
  double wanted_;
};

FitStatus status_after(int steps, double wanted) {
  Problem problem = Problem::for_rig({.sensors = {{}}}, {Pose()});
  const Pose start{Matrix3::Identity(), {0, 0, 6}};
  problem.add_view(problem.placements.emplace_back(Placement{0, start}), 0,
                   std::make_shared<SlowDistance>(wanted), start);
  return minimize(problem, steps);
}

}  // namespace

TEST(Minimize, TellsHowTheFitEnded) {
  EXPECT_EQ(status_after(50, 1), FitStatus::converged);
  EXPECT_EQ(status_after(2, 1), FitStatus::out_of_steps);
  EXPECT_EQ(status_after(50, std::nan("")), FitStatus::failed);
}

TEST(Minimize, OnlyAFitThatConvergedStands) {
  EXPECT_THAT(diagnose_fit(FitStatus::converged).warnings, IsEmpty());
  for (const FitStatus status : {FitStatus::out_of_steps, FitStatus::failed})
    EXPECT_TRUE(diagnose_fit(status).refuses);
}

}  // namespace rigfuse
