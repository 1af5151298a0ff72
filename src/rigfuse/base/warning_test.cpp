#include "rigfuse/base/warning.h"

#include "support/support.h"

namespace rigfuse {

TEST(Warning, HasATypedCodeAndItsSensor) {
  const Warning warning = make_warning(WarningCode::weak_direction, "Add shots.", "front");
  EXPECT_EQ(warning.code, "weak_direction");
  EXPECT_EQ(warning.kind(), WarningCode::weak_direction);
  EXPECT_EQ(warning.sensor, "front");
  EXPECT_EQ(Warning({"wrong_lens_model", ""}).kind(), WarningCode::wrong_lens_model);
  EXPECT_EQ(Warning({"mine", ""}).kind(), WarningCode::other);
}

}  // namespace rigfuse
