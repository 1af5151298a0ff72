#include "rigfuse/sensor/point_roles.h"

#include "support/support.h"

namespace rigfuse {

TEST(PointRoles, TimesOfEveryDriverBecomeSecondsFromTheStamp) {
  const std::vector<Field> fields = {{"time", std::vector<float>{0, 0.05F, 0.1F}},
                                     {"t", std::vector<uint32_t>{0, 50'000'000, 100'000'000}},
                                     {"offset_time", std::vector<uint32_t>{0, 50'000'000, 100'000'000}},
                                     {"timestamp", std::vector<double>{1.7e9, 1.7e9 + 0.05, 1.7e9 + 0.1}},
                                     {"timestamp", std::vector<double>{1.7e18, 1.7e18 + 5e7, 1.7e18 + 1e8}}};
  for (const Field& field : fields) {
    PointCloud cloud;
    cloud.set(field.name, field.values);
    EXPECT_THAT(point_times(point_clock(cloud).value(), std::chrono::seconds(1'700'000'000)),
                testing::Pointwise(testing::FloatNear(1e-5F), {0.F, 0.05F, 0.1F}))
        << field.name;
  }
}

TEST(PointRoles, RingMayHaveAnyTypeOrBeAbsent) {
  PointCloud cloud;
  cloud.set("x", std::vector<float>{1, 2});
  EXPECT_EQ(ring_field(cloud), nullptr);
  for (const Column& ring : {Column(std::vector<uint8_t>{3, 4}), Column(std::vector<uint16_t>{3, 4}),
                             Column(std::vector<float>{3, 4})}) {
    cloud.set("ring", ring);
    EXPECT_THAT(ring_field(cloud)->as<int>(), ElementsAre(3, 4));
  }
}

}  // namespace rigfuse
