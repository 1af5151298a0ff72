#pragma once

#include <span>

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/lens/lens_kernel.h"

namespace rigfuse {

/// With 0 for those that the lens does not list.
using LensCoefficients = std::array<double, 14>;

/// One lens, with what Camera works out for it once.
struct LensTerms {
  const Intrinsics& lens;
  const LensCoefficients& k;
  /// The homography of a tilted sensor, and its derivatives by the two angles.
  const Matrix3& tilt;
  const std::array<Matrix3, 2>& tilt_by_angle;
};

/// What a SIMD kernel needs besides the coefficients.
struct LensKernelSetup {
  LensKernel kernel;
  /// The fx, fy, cx and cy that turn the kernel's result into a pixel.
  std::array<double, 4> matrix;
  /// The largest angle off axis; for the perspective kernels, its squared tangent.
  double limit;
};

enum class LensFormat : uint8_t { camera_info, kalibr, kitti, opencv };

/// One way in which another tool's format holds a model.
struct LensExport {
  LensFormat format;
  size_t coefficients;
  /// Empty where the format does not name its model.
  std::string_view name;
};

double mean_focal_length(const Intrinsics& lens);

/// All that differs between camera models. Each is defined in a file of its own and listed in lens_table.cpp.
struct LensKind {
  CameraModel model;
  /// In rig files and results.
  std::string_view name;
  /// What ROS and Kalibr call its distortion, in lower case.
  std::span<const std::string_view> aliases;
  /// For each format, the fewest coefficients first. A format that is not listed cannot hold the model.
  std::span<const LensExport> exports;

  /// Whether it has fx, fy, cx, cy and coefficients. Otherwise the size of the image is all there is to it.
  bool has_parameters = true;
  /// A distorted pinhole: it sees only ahead, has a ray for every pixel, and its depth is z.
  bool is_perspective = false;
  /// The image's left and right edges meet.
  bool wraps_around = false;

  /// The numbers of coefficients that a lens may list, rising, and what to say of any other.
  std::span<const size_t> coefficient_counts;
  Flaw (*count_flaw)(size_t count) = nullptr;
  /// How many a lens that lists none gets when it is refined. Only the radial ones of them are then free.
  size_t count_when_refined = 0;
  /// Whether a coefficient shapes the radius. The others describe small faults of assembly.
  bool (*is_radial)(size_t coefficient) = [](size_t /*coefficient*/) { return true; };
  /// The prior sigmas of the radial coefficients: around a given lens, and around 0 for an unknown one.
  double given_radial_sigma = 0;
  double free_radial_sigma = 0;

  /// With parameters, the place in focal lengths from the centre, and the derivatives by the coefficients
  /// from column 4 on; Camera applies fx, fy, cx and cy. Without, the pixel. Empty where the formula has no
  /// value.
  std::optional<Projection> (*project)(const LensTerms& terms, const Vector3& point);
  /// The distance from the centre, in focal lengths, that the radial terms give a ray `angle` off axis.
  /// Camera searches it up to `widest_angle` for where it folds. Null for a model that holds in all
  /// directions.
  double (*radius_at)(const LensCoefficients& k, double angle) = nullptr;
  double widest_angle = kPi;
  /// The unit ray of a pixel. If null, Camera inverts `radius_at` and `project` numerically.
  std::optional<Vector3> (*unproject)(const Intrinsics& lens, const Vector2& pixel) = nullptr;
  /// At the centre of the image.
  double (*pixels_per_radian)(const Intrinsics& lens) = mean_focal_length;
  /// If null, many points are projected one by one.
  LensKernelSetup (*kernel)(const Camera& camera) = nullptr;

  [[nodiscard]] bool has_fixed_count() const { return coefficient_counts.size() == 1; }
  /// The prior sigma of a coefficient that was given as `value`.
  [[nodiscard]] double given_sigma(size_t coefficient, double value) const;
  /// The prior sigma, around 0, of a coefficient of a lens that is calibrated from nothing.
  [[nodiscard]] double free_sigma(size_t coefficient) const;
};

/// In the order of CameraModel.
extern const std::span<const LensKind* const> kLensKinds;

/// Inline, because loops over points ask it.
inline const LensKind& lens_kind(CameraModel model) { return *kLensKinds[static_cast<size_t>(model)]; }
inline const LensKind& lens_kind(const Intrinsics& lens) { return lens_kind(lens.model); }
inline const LensKind& lens_kind(const Camera& camera) { return lens_kind(camera.intrinsics()); }

/// What a depth image holds for a point in the optical frame: z for a perspective lens, else the distance.
double depth_of(const Intrinsics& lens, const Vector3& point);

/// Of x / z and y / z.
inline Eigen::Matrix<double, 2, 3> perspective_jacobian(const Vector3& point) {
  const double inverse = 1 / point.z();
  return Eigen::Matrix<double, 2, 3>{{inverse, 0, -point.x() * inverse * inverse},
                                     {0, inverse, -point.y() * inverse * inverse}};
}

}  // namespace rigfuse
