#include "rigfuse/fuse/color/coloring.h"

#include "support/support.h"

namespace rigfuse {
namespace {

const Camera kPlainCamera({CameraModel::opencv, 200, 200, 200, 200, 99.5, 99.5, {}});
constexpr size_t kMiddlePoint = 61 * 30 + 30;

/// 61 x 61 rays along z, `step` radians apart, that end at `depth`.
Scan wall_at(float depth, float step = 0.01F) {
  Scan scan{PointArrays(61 * 61), PointArrays()};
  for (int i = 0; i < 61 * 61; ++i)
    scan.measured.set(i,
                      depth * (step * Eigen::Vector2i(i % 61 - 30, i / 61 - 30).cast<float>()).homogeneous());
  return scan;
}

Photo plain_photo(uint8_t number, const Vector3& position, Rgb color) {
  Photo photo{&kPlainCamera, {Matrix3::Identity(), position}, Image::blank(200, 200, 3), nullptr, number};
  for (size_t i = 0; i < photo.image.bytes.size(); ++i) photo.image.bytes.edit()[i] = color[i % 3];
  return photo;
}

ScanColors wall_colors(const std::vector<Photo>& photos, const ColoringOptions& options = {}) {
  return color_scans(std::array{wall_at(5)}, photos, options)[0];
}

}  // namespace

TEST(Coloring, PrefersTheNearerCameraUnlessItIsBlownOutOrMasked) {
  std::vector photos = {plain_photo(0, {0, 0, -2}, {10, 0, 0}), plain_photo(1, {0, 0, 1}, {200, 0, 0})};
  EXPECT_EQ(wall_colors(photos).colors[kMiddlePoint], 200U);
  EXPECT_THAT(wall_colors(photos, {.blend = true}).colors[kMiddlePoint],
              AllOf(testing::Gt(120U), testing::Lt(180U)));
  const Image black = Image::blank(200, 200, 3);
  photos[1].mask = &black;
  EXPECT_EQ(wall_colors(photos).cameras[kMiddlePoint], 0);
  photos[1] = plain_photo(1, {0, 0, 1}, {255, 255, 255});
  EXPECT_EQ(wall_colors(photos).cameras[kMiddlePoint], 0);
}

TEST(Coloring, CanPreferTheLitView) {
  const std::vector photos = {plain_photo(0, {0, 0, -2}, {150, 0, 0}), plain_photo(1, {0, 0, 1}, {40, 0, 0})};
  EXPECT_EQ(wall_colors(photos, {.prefer_lit = true}).cameras[kMiddlePoint], 0);
}

TEST(Coloring, EvensOutExposureAndWhiteBalance) {
  const std::vector photos = {plain_photo(0, {-1.5, 0, 0}, {50, 100, 200}),
                              plain_photo(1, {1.5, 0, 0}, {200, 100, 50})};
  const ScanColors result = wall_colors(photos, {.equalize = true});
  EXPECT_THAT(result.cameras, AllOf(testing::Contains(0), testing::Contains(1)));
  EXPECT_THAT(result.colors, testing::Each(packed({100, 100, 100})));
}

TEST(Coloring, WhatOneSensorSeesHidesAnothersPointsAndASecondCameraFillsIn) {
  const std::array scans = {wall_at(5), wall_at(2, 0.002F)};
  std::vector photos = {plain_photo(0, {0, 0, 0}, {9, 9, 9})};
  EXPECT_EQ(color_scans(scans, photos)[0].cameras[kMiddlePoint], kNoCamera);
  EXPECT_EQ(color_scans(scans, photos)[0].cameras[0], 0);
  photos.push_back(plain_photo(1, {1, 0, 0}, {9, 9, 9}));
  EXPECT_EQ(color_scans(scans, photos)[0].cameras[kMiddlePoint], 1);
}

TEST(Coloring, LeavesPointsBehindNanAndZeroUncoloured) {
  Scan scan{PointArrays(4), PointArrays()};
  scan.measured.z = {-9, std::nanf(""), 0, 4};
  EXPECT_THAT(color_scans(std::array{scan}, std::array{plain_photo(0, {0, 0, -1}, {9, 9, 9})})[0].cameras,
              ElementsAre(kNoCamera, kNoCamera, kNoCamera, 0));
}

}  // namespace rigfuse
