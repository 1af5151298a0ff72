#include "rigfuse/sim/renderer.h"

#include <opencv2/imgproc.hpp>

#include "rigfuse/base/parallel.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

constexpr int kRayStep = 4;
constexpr int kTile = 32;

}  // namespace

Renderer::Renderer(const Intrinsics& lens, const RenderOptions& options)
    : camera_(lens), options_(options), ray_columns_(lens.width / kRayStep + 4) {
  const size_t rows = lens.height / kRayStep + 4;
  rays_.resize(rows * ray_columns_);
  parallel_for(rows, [&](size_t row) {
    for (int column = 0; column < ray_columns_; ++column) {
      const Vector2 pixel(kRayStep * (column - 1.0), kRayStep * (static_cast<double>(row) - 1));
      rays_[row * ray_columns_ + column] = camera_.unproject(pixel).value_or(Vector3::Constant(std::nan("")));
    }
  });
}

Vector3 Renderer::ray(double u, double v) const {
  const double x = u / kRayStep + 1;
  const double y = v / kRayStep + 1;
  const auto column = static_cast<int>(x);
  const auto row = static_cast<int>(y);
  const Vector3* at = &rays_[row * ray_columns_ + column];
  const auto along_row = [&](const Vector3* pair) -> Vector3 {
    return pair[0] + (x - column) * (pair[1] - pair[0]);
  };
  const Vector3 blend = along_row(at) + (y - row) * (along_row(at + ray_columns_) - along_row(at));
  return blend.allFinite() ? blend.normalized() : Vector3::Zero();
}

Eigen::Vector3f Renderer::light_along(const Scene& scene, const Pose& world_from_camera, double u,
                                      double v) const {
  const Vector3 direction = ray(u, v);
  if (direction.isZero(0)) return Eigen::Vector3f::Zero();
  const GlassPane::Ray beyond =
      options_.pane ? options_.pane->refract(direction) : GlassPane::Ray{Vector3::Zero(), direction};
  const std::optional<SceneHit> hit =
      cast_ray(scene, world_from_camera * beyond.origin, world_from_camera.rotation * beyond.direction);
  if (!hit) return {0.45F, 0.65F, 0.95F};
  const Vector3 light(0.48, 0.36, 0.8);
  // Balls are glossy.
  const double highlight =
      scene[hit->solid].shape == Solid::Shape::sphere
          ? 0.8 * std::pow(
                      std::max(hit->normal.dot((light - world_from_camera.rotation * direction).normalized()),
                               0.0),
                      60)
          : 0;
  return hit->color * static_cast<float>(options_.shading ? 0.7 + 0.3 * hit->normal.dot(light) : 1) +
         Eigen::Vector3f::Constant(static_cast<float>(highlight));
}

void Renderer::trace_tile(const Scene& scene, const Pose& world_from_camera, int left, int top,
                          Radiance& radiance) const {
  const Intrinsics& lens = camera_.intrinsics();
  const int width = std::min(kTile, lens.width - left);
  const int height = std::min(kTile, lens.height - top);
  Radiance corners;
  for (int y = 0; y <= height; ++y) {
    for (int x = 0; x <= width; ++x)
      corners.push_back(light_along(scene, world_from_camera, left + x - 0.5, top + y - 0.5));
  }
  for (int y = 0; y < height; ++y) {
    for (int x = 0; x < width; ++x) {
      const Eigen::Vector3f* corner = &corners[y * (width + 1) + x];
      Eigen::Vector3f& pixel = radiance[static_cast<size_t>(top + y) * lens.width + left + x] = corner[0];
      const auto differs = [&](int other) {
        return (corner[other] - corner[0]).cwiseAbs().maxCoeff() > 0.02F;
      };
      if (!differs(1) && !differs(width + 1) && !differs(width + 2)) continue;
      // An edge crosses the pixel. A Fibonacci lattice resolves it finely in every direction.
      constexpr int kSamples = 34;
      pixel.setZero();
      for (int i = 0; i < kSamples; ++i) {
        pixel += light_along(scene, world_from_camera, left + x - 0.5 + (i + 0.5) / kSamples,
                             top + y - 0.5 + (i * 21 % kSamples + 0.5) / kSamples) /
                 kSamples;
      }
    }
  }
}

Radiance Renderer::trace(const Scene& scene, const Pose& world_from_camera) const {
  Radiance radiance(static_cast<size_t>(camera_.intrinsics().width) * camera_.intrinsics().height);
  retrace(scene, {}, world_from_camera, radiance);
  return radiance;
}

void Renderer::retrace(const Scene& scene, const Scene& changes, const Pose& world_from_camera,
                       Radiance& radiance) const {
  const Intrinsics& lens = camera_.intrinsics();
  const double spread = 1.5 * kTile / camera_.pixels_per_radian();
  parallel_for((lens.height + kTile - 1) / kTile, [&](size_t row) {
    const int top = static_cast<int>(row) * kTile;
    for (int left = 0; left < lens.width; left += kTile) {
      const Vector3 middle = world_from_camera.rotation * ray(std::min(left + kTile / 2, lens.width),
                                                              std::min(top + kTile / 2, lens.height));
      const auto in_tile = [&](const Scene& solids) {
        return middle.isZero(0) ? solids
                                : solids_in_cone(solids, world_from_camera.translation, middle, spread);
      };
      if (!changes.empty() && in_tile(changes).empty()) continue;
      trace_tile(in_tile(scene), world_from_camera, left, top, radiance);
    }
  });
}

Image Renderer::expose(const Radiance& radiance, Random& random) const {
  const Intrinsics& lens = camera_.intrinsics();
  constexpr int kMargin = 12;
  cv::Mat light;
  cv::copyMakeBorder(cv::Mat(lens.height, lens.width, CV_32FC3, const_cast<float*>(radiance.front().data())),
                     light, 0, 0, kMargin, kMargin,
                     lens_kind(lens).wraps_around ? cv::BORDER_WRAP : cv::BORDER_REPLICATE);
  if (options_.blur_px > 0)
    cv::GaussianBlur(light, light, {2 * static_cast<int>(std::lround(3 * options_.blur_px)) + 1, 0},
                     options_.blur_px);

  const Eigen::Index samples = Eigen::Index{3} * lens.width;
  Eigen::ArrayXf gain(samples);
  for (Eigen::Index i = 0; i < samples; ++i) {
    const double across = static_cast<double>(i) / static_cast<double>(samples);
    gain[i] = static_cast<float>(
        std::pow(options_.light_falloff, lens_kind(lens).wraps_around ? -std::sin(kPi * across) : -across));
  }
  // Each row takes its noise from a random place in one pool, which is far quicker than drawing it all.
  Eigen::ArrayXf pool(16 * samples);
  for (float& value : pool) value = static_cast<float>(0.5 + random.normal(options_.noise));
  Image image = Image::blank(lens.width, lens.height, 3);
  for (int row = 0; row < lens.height; ++row) {
    const Eigen::Map<const Eigen::ArrayXf> linear(light.ptr<float>(row, kMargin), samples);
    const Eigen::ArrayXf levels =
        (255 * (linear * gain).sqrt() +
         pool.segment(static_cast<Eigen::Index>(random.bits() % (15 * samples)), samples))
            .max(0)
            .min(255);
    Eigen::Map<Eigen::ArrayX<uint8_t>>(&image.bytes.edit()[row * samples], samples) = levels.cast<uint8_t>();
  }
  return image;
}

}  // namespace rigfuse
