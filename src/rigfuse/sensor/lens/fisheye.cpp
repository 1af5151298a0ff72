// Kannala and Brandt's model, as in cv::fisheye: the radius is a polynomial of the angle off axis.

#include <fmt/format.h>

#include <cmath>

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {
namespace {

double fisheye_radius(const LensCoefficients& k, double angle) {
  const double a2 = angle * angle;
  return angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))));
}

std::optional<Projection> distort_fisheye(const LensTerms& terms, const Vector3& point) {
  const LensCoefficients& k = terms.k;
  Projection result;
  const double side = point.head<2>().norm();
  if (side <= 1e-9 * std::abs(point.z())) {
    if (!(point.z() > 0)) return {};
    result.pixel = point.hnormalized();
    result.by_point = perspective_jacobian(point);
    return result;
  }
  const Vector2 outward = point.head<2>() / side;
  const double angle = std::atan2(side, point.z());
  const double a2 = angle * angle;
  const double radius = fisheye_radius(k, angle);
  const double slope = 1 + a2 * (3 * k[0] + a2 * (5 * k[1] + a2 * (7 * k[2] + a2 * 9 * k[3])));
  const Vector3 angle_by_point =
      Vector3(outward.x() * point.z(), outward.y() * point.z(), -side) / point.squaredNorm();
  result.pixel = radius * outward;
  result.by_point = slope * outward * angle_by_point.transpose();
  result.by_point.leftCols<2>() +=
      radius / side * (Eigen::Matrix2d::Identity() - outward * outward.transpose());
  double power = angle;
  for (int i = 0; i < 4; ++i) result.by_parameter.col(4 + i) = outward * (power *= a2);
  return result;
}

LensKernelSetup fisheye_kernel(const Camera& camera) {
  const Intrinsics& lens = camera.intrinsics();
  return {LensKernel::fisheye, {lens.fx, lens.fy, lens.cx, lens.cy}, camera.max_angle()};
}

Flaw fisheye_count_flaw(size_t count) {
  return {fmt::format("a fisheye lens has 4 distortion coefficients, not {}", count),
          "Give k1, k2, k3 and k4"};
}

constexpr auto kFisheyeCounts = std::to_array<size_t>({4});
constexpr auto kFisheyeAliases = std::to_array<std::string_view>(
    {"equidistant", "fisheye", "kannala_brandt", "equi", "kannala_brandt4", "kannala_brandt8", "kb", "kb4",
     "kb8", "opencv_fisheye", "pinhole-equi", "pinhole-equidistant", "equidistant_camera"});
constexpr auto kFisheyeExports = std::to_array<LensExport>({{LensFormat::camera_info, 4, "equidistant"},
                                                            {LensFormat::kalibr, 4, "equidistant"},
                                                            {LensFormat::opencv, 4, "fisheye"}});

}  // namespace

extern constexpr LensKind kFisheyeLens = {
    .model = CameraModel::fisheye,
    .name = "fisheye",
    .aliases = kFisheyeAliases,
    .exports = kFisheyeExports,
    .coefficient_counts = kFisheyeCounts,
    .count_flaw = fisheye_count_flaw,
    .given_radial_sigma = 0.3,  // Lets the radius change by a third at one radian off axis.
    .free_radial_sigma = 10,    // Only keeps what the images do not show from running away.
    .project = distort_fisheye,
    .radius_at = fisheye_radius,
    .widest_angle = radians(179.5),  // Straight behind, a ray has no one pixel.
    .kernel = fisheye_kernel,
};

}  // namespace rigfuse
