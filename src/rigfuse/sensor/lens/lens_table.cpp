#include "rigfuse/sensor/lens/lens_table.h"

#include <algorithm>
#include <cmath>

// One line per model, in the order of CameraModel.
#define RIGFUSE_LENS_TABLE(ROW) \
  ROW(kOpenCvLens)              \
  ROW(kFisheyeLens)             \
  ROW(kPanoramaLens)

namespace rigfuse {

// NOLINTBEGIN(bugprone-macro-parentheses,readability-redundant-declaration)
#define RIGFUSE_DECLARE_LENS(kind) extern const LensKind kind;
#define RIGFUSE_LIST_LENS(kind) &kind,
RIGFUSE_LENS_TABLE(RIGFUSE_DECLARE_LENS)
constexpr std::array kLensRows = {RIGFUSE_LENS_TABLE(RIGFUSE_LIST_LENS)};
// NOLINTEND(bugprone-macro-parentheses,readability-redundant-declaration)

constinit const std::span<const LensKind* const> kLensKinds = kLensRows;

double LensKind::given_sigma(size_t coefficient, double value) const {
  // Faults of assembly are small in any lens, and would otherwise trade against the pose.
  constexpr double kGivenAssemblySigma = 0.01;
  return is_radial(coefficient) ? std::max(given_radial_sigma, std::abs(value)) : kGivenAssemblySigma;
}

double LensKind::free_sigma(size_t coefficient) const {
  // Wide for such a term, so that it only holds what the images do not show.
  constexpr double kFreeAssemblySigma = 0.1;
  return is_radial(coefficient) ? free_radial_sigma : kFreeAssemblySigma;
}

double mean_focal_length(const Intrinsics& lens) { return (lens.fx + lens.fy) / 2; }

double depth_of(const Intrinsics& lens, const Vector3& point) {
  return lens_kind(lens).is_perspective ? point.z() : point.norm();
}

}  // namespace rigfuse
