#include "rigfuse/intrinsics/lens_diagnosis.h"

#include "support/support.h"

namespace rigfuse {

TEST(LensDiagnosis, RefusesAFitThatFailed) {
  const Rig rig{.sensors = {{.name = "front", .type = SensorType::camera}}};
  LensSolution solution{
      .lenses = {std::nullopt}, .cameras = {{.reference_from_sensor = Pose()}}, .better_shift = {0}};
  const LensDiagnosis own = diagnose_lenses(rig, {}, {LensFit{.failed = true}}, solution, {});
  EXPECT_TRUE(own.refuses);
  ASSERT_EQ(own.warnings.size(), 1U);
  EXPECT_EQ(own.warnings[0].kind(), WarningCode::fit_failed);
  EXPECT_EQ(own.warnings[0].sensor, "front");

  solution.status = FitStatus::failed;
  const LensDiagnosis joint = diagnose_lenses(rig, {}, {LensFit{}}, solution, {});
  EXPECT_TRUE(joint.refuses);
  EXPECT_TRUE(has_warning(joint.warnings, WarningCode::fit_failed));
}

}  // namespace rigfuse
