// The equirectangular panorama: columns are longitude and rows are latitude.

#include <algorithm>
#include <cmath>

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

std::optional<Projection> project_panorama(const LensTerms& terms, const Vector3& point) {
  const Intrinsics& lens = terms.lens;
  if (!(point.squaredNorm() > 0)) return {};
  const double level = std::max(std::hypot(point.x(), point.z()), 1e-12 * std::abs(point.y()));
  const double u_scale = lens.width / (2 * kPi);
  const double v_scale = lens.height / kPi;
  Projection result;
  result.pixel << u_scale * (std::atan2(point.x(), point.z()) + kPi) - 0.5,
      v_scale * (std::atan2(point.y(), level) + kPi / 2) - 0.5;
  if (result.pixel.x() >= lens.width - 0.5) result.pixel.x() -= lens.width;
  result.by_point.row(0) = u_scale / (level * level) * Vector3(point.z(), 0, -point.x());
  result.by_point.row(1) = v_scale / (point.squaredNorm() * level) *
                           Vector3(-point.x() * point.y(), level * level, -point.z() * point.y());
  return result;
}

std::optional<Vector3> unproject_panorama(const Intrinsics& lens, const Vector2& pixel) {
  const double longitude = 2 * kPi * (pixel.x() + 0.5) / lens.width - kPi;
  const double latitude = kPi * (pixel.y() + 0.5) / lens.height - kPi / 2;
  if (!(std::abs(latitude) <= kPi / 2)) return {};
  return Vector3(std::cos(latitude) * std::sin(longitude), std::sin(latitude),
                 std::cos(latitude) * std::cos(longitude));
}

double panorama_pixels_per_radian(const Intrinsics& lens) { return lens.width / (2 * kPi); }

LensKernelSetup panorama_kernel(const Camera& camera) {
  const Intrinsics& lens = camera.intrinsics();
  return {LensKernel::panorama,
          {lens.width / (2 * kPi), lens.height / kPi, lens.width / 2.0 - 0.5, lens.height / 2.0 - 0.5},
          camera.max_angle()};
}

}  // namespace

extern constexpr LensKind kPanoramaLens = {
    .model = CameraModel::equirectangular,
    .name = "equirectangular",
    .has_parameters = false,
    .wraps_around = true,
    .project = project_panorama,
    .unproject = unproject_panorama,
    .pixels_per_radian = panorama_pixels_per_radian,
    .kernel = panorama_kernel,
};

}  // namespace rigfuse
