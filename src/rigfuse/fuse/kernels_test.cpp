#include <hwy/targets.h>

#include "rigfuse/fuse/color/sampling.h"
#include "rigfuse/fuse/scan.h"
#include "rigfuse/sim/random.h"
#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {
namespace {

void on_every_instruction_set(const std::function<void()>& check) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    check();
  }
  hwy::SetSupportedTargetsForTest(0);
}

void expect_projection_as_camera(const Camera& camera, const LensKind& kind) {
  Random random(1);
  PointArrays points(3001);
  for (size_t i = 0; i < points.size(); ++i) points.set(i, random.normal3(5).cast<float>());
  points.x[5] = std::nanf("");
  const Pose pose = moved({}, Vector6::Constant(0.3));
  const kernels::Projector projector = make_projector(camera, pose, kind);
  const Pixels pixels = project_points(projector, points);
  for (size_t i = 0; i < points.size(); ++i) {
    const Vector3 point = pose * points[i].cast<double>();
    const std::optional<Vector2> expected = camera.project(point);
    ASSERT_EQ(std::isnan(pixels.u[i]), !expected) << i;
    if (!expected) continue;
    ASSERT_LT(camera.pixel_difference(*expected, {pixels.u[i], pixels.v[i]}).norm(), 0.005) << i;
    ASSERT_NEAR(pixels.nearness[i] * point.norm(), 1, 1e-5);
  }
  Pixels first(1);
  kernels::project(projector, {points.x.data(), points.y.data(), points.z.data()},
                   {first.u.data(), first.v.data(), nullptr}, 1);
  EXPECT_EQ(first.v[0], pixels.v[0]);
}

}  // namespace

TEST(Kernels, ProjectAsTheScalarCameraDoes) {
  on_every_instruction_set([] {
    for (const Intrinsics& lens : test_lenses()) expect_projection_as_camera(Camera(lens), lens_kind(lens));
  });
}

TEST(Kernels, ProjectAModelThatHasNoKernel) {
  for (const Intrinsics& lens : test_lenses()) {
    LensKind kind = lens_kind(lens);
    kind.kernel = nullptr;
    expect_projection_as_camera(Camera(lens), kind);
  }
}

TEST(Kernels, MovePointsAsTheTrajectoryDoes) {
  Random random(1);
  const Trajectory trajectory(
      {{from_seconds(0), {}}, {from_seconds(0.1), moved({}, Vector6(1, 0.1, 0, 0.01, 0, 0.05))}});
  PointArrays points(501);
  std::vector<float> times;
  for (size_t i = 0; i < points.size(); ++i) {
    points.set(i, random.normal3(20).cast<float>());
    times.push_back(static_cast<float>(random.uniform(0, 0.1)));
  }
  on_every_instruction_set([&] {
    const Scan scan = place_moving_scan(points, times, Stamp(), trajectory, {});
    for (size_t i = 0; i < points.size(); ++i) {
      const Vector3 expected = trajectory.at(from_seconds(times[i])) * points[i].cast<double>();
      ASSERT_LT((scan.world_from_scan * scan.steadied[i].cast<double>() - expected).norm(), 1e-4) << i;
    }
  });
}

TEST(Kernels, SampleAsTheScalarCodeDoes) {
  Random random(1);
  Image image = Image::blank(7, 5, 3);
  for (uint8_t& level : image.bytes.edit()) level = random.bits();
  Pixels pixels(501);
  for (float& u : pixels.u) u = static_cast<float>(random.uniform(-1.5, 8));
  for (float& v : pixels.v) v = static_cast<float>(random.uniform(-1.5, 6));
  on_every_instruction_set([&] {
    for (const bool wraps : {false, true}) {
      const std::vector<PackedRgb> colors = sample_colors(image, wraps, pixels, {});
      for (size_t i = 0; i < colors.size(); ++i)
        ASSERT_LE(color_distance(colors[i], sample_color(image, wraps, pixels.u[i], pixels.v[i], {})), 1)
            << i;
    }
  });
}

TEST(Sampling, KernelsSpreadOneBrightPixelAsTheySay) {
  using Kernel = Sampling::Kernel;
  Image image = Image::blank(9, 9, 3);
  image.bytes.edit()[3 * (4 * 9 + 4)] = 180;
  EXPECT_EQ(sample_color(image, false, 4.25F, 4, {Kernel::nearest}), 180U);
  EXPECT_EQ(sample_color(image, false, 4.25F, 4, {Kernel::bilinear}), 135U);
  EXPECT_EQ(sample_color(image, false, 5, 3, {Kernel::box, 1.5F}), 20U);
  EXPECT_NEAR(sample_color(image, false, 4, 4, {Kernel::gaussian, 2}), 180 / (2 * kPi), 1);
}

}  // namespace rigfuse
