// OpenCV's pinhole, with radial, tangential, rational, thin-prism and tilt terms.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/base/statistics.h"
#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

double radial_numerator(const LensCoefficients& k, double r2) {
  return 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]));
}
double radial_denominator(const LensCoefficients& k, double r2) {
  return 1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]));
}

double opencv_radius(const LensCoefficients& k, double angle) {
  const double r = std::tan(angle);
  return r * radial_numerator(k, r * r) / radial_denominator(k, r * r);
}

std::optional<Projection> distort_opencv(const LensTerms& terms, const Vector3& point) {
  const auto& [lens, k, tilt, tilt_by_angle] = terms;
  if (!(point.z() > 0)) return {};
  const Vector2 flat = point.hnormalized();
  const double x = flat.x();
  const double y = flat.y();
  const double r2 = flat.squaredNorm();
  const double below = 1 / radial_denominator(k, r2);
  const double radial = radial_numerator(k, r2) * below;
  const double radial_by_r2 =
      (k[0] + r2 * (2 * k[1] + 3 * r2 * k[4]) - radial * (k[5] + r2 * (2 * k[6] + 3 * r2 * k[7]))) * below;

  Projection result;
  auto by_k = result.by_parameter.rightCols<14>();
  const Vector3 powers(r2, r2 * r2, r2 * r2 * r2);
  by_k.leftCols<2>() = flat * below * powers.head<2>().transpose();
  by_k.col(2) << 2 * x * y, r2 + 2 * y * y;
  by_k.col(3) << r2 + 2 * x * x, 2 * x * y;
  by_k.col(4) = flat * below * powers.z();
  by_k.middleCols<3>(5) = -flat * radial * below * powers.transpose();
  by_k.block<1, 2>(0, 8) = by_k.block<1, 2>(1, 10) = powers.head<2>().transpose();

  const Vector2 prism(r2 * (k[8] + r2 * k[9]), r2 * (k[10] + r2 * k[11]));
  const Vector2 distorted = flat * radial + k[2] * by_k.col(2) + k[3] * by_k.col(3) + prism;
  const Vector2 by_r2 = flat * radial_by_r2 + Vector2(k[8] + 2 * r2 * k[9], k[10] + 2 * r2 * k[11]);
  const double mixed = 2 * (k[2] * x + k[3] * y);
  const Eigen::Matrix2d by_flat = Eigen::Matrix2d{{radial + 2 * k[2] * y + 6 * k[3] * x, mixed},
                                                  {mixed, radial + 6 * k[2] * y + 2 * k[3] * x}} +
                                  2 * by_r2 * flat.transpose();

  const Vector3 upright(distorted.x(), distorted.y(), 1);
  const Vector3 tilted = tilt * upright;
  if (!(tilted.z() > 0)) return {};
  const Eigen::Matrix<double, 2, 3> by_tilted = perspective_jacobian(tilted);
  const Eigen::Matrix2d by_distorted = by_tilted * tilt.leftCols<2>();
  by_k = (by_distorted * by_k).eval();
  by_k.col(12) = by_tilted * (tilt_by_angle[0] * upright);
  by_k.col(13) = by_tilted * (tilt_by_angle[1] * upright);
  result.pixel = tilted.hnormalized();
  result.by_point = by_distorted * by_flat * perspective_jacobian(point);
  return result;
}

/// The cheapest kernel that has all the terms that the lens uses.
LensKernelSetup opencv_kernel(const Camera& camera) {
  const Intrinsics& lens = camera.intrinsics();
  const auto uses_terms_from = [&](size_t first) {
    return std::ranges::any_of(std::span(camera.coefficients()).subspan(first),
                               [](double k) { return k != 0; });
  };
  LensKernel kernel = LensKernel::pinhole;
  if (uses_terms_from(0)) kernel = uses_terms_from(5) ? LensKernel::complete : LensKernel::radial_tangential;
  return {kernel, {lens.fx, lens.fy, lens.cx, lens.cy}, squared(std::tan(camera.max_angle()))};
}

Flaw opencv_count_flaw(size_t count) {
  return {fmt::format("the lens has {} distortion coefficients", count),
          "Give 0, 4, 5, 8, 12 or 14, in OpenCV's order (k1, k2, p1, p2, k3, ...)"};
}

bool is_opencv_radial(size_t k) { return k < 2 || (k >= 4 && k < 8); }

constexpr auto kOpenCvCounts = std::to_array<size_t>({0, 4, 5, 8, 12, 14});
/// The count decides among OpenCV's models: drivers label all of them plumb_bob.
constexpr auto kOpenCvAliases = std::to_array<std::string_view>(
    {"", "plumb_bob", "rational_polynomial", "radtan", "radial-tangential", "non-fisheye", "pinhole", "none",
     "pinhole-radtan", "brown", "brown_conrady", "full_opencv", "perspective", "rational", "rectified",
     "standard"});
constexpr auto kOpenCvExports =
    std::to_array<LensExport>({{LensFormat::camera_info, 5, "plumb_bob"},
                               {LensFormat::camera_info, 8, "rational_polynomial"},
                               {LensFormat::kalibr, 4, "radtan"},
                               {LensFormat::kitti, 5, ""},
                               {LensFormat::opencv, 5, "opencv"},
                               {LensFormat::opencv, 8, "opencv"},
                               {LensFormat::opencv, 12, "opencv"},
                               {LensFormat::opencv, 14, "opencv"}});

}  // namespace

extern constexpr LensKind kOpenCvLens = {
    .model = CameraModel::opencv,
    .name = "opencv",
    .aliases = kOpenCvAliases,
    .exports = kOpenCvExports,
    .is_perspective = true,
    .coefficient_counts = kOpenCvCounts,
    .count_flaw = opencv_count_flaw,
    .count_when_refined = 4,
    .is_radial = is_opencv_radial,
    .given_radial_sigma =
        0.3,                  // About the k1 of a wide lens, so that a lens given as a pinhole can get there.
    .free_radial_sigma = 10,  // Only keeps what the images do not show from running away.
    .project = distort_opencv,
    .radius_at = opencv_radius,
    .widest_angle = radians(89.5),  // Just short of the tangent's pole.
    .kernel = opencv_kernel,
};

}  // namespace rigfuse
