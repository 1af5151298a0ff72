#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "rigfuse/base/error.h"

namespace rigfuse {

enum class CameraModel : uint8_t { opencv, fisheye, equirectangular };

std::string_view name_of(CameraModel model);

/// A lens, as the rig file gives it.
struct Intrinsics {
  CameraModel model = CameraModel::opencv;
  int width = 0;
  int height = 0;
  double fx = 0;
  double fy = 0;
  double cx = 0;
  double cy = 0;
  /// opencv: k1 k2 p1 p2 [k3 [k4 k5 k6 [s1 s2 s3 s4 [tau_x tau_y]]]], or none. fisheye: k1 to k4.
  std::vector<double> distortion;

  /// What keeps these from describing a camera, if anything.
  [[nodiscard]] std::optional<Flaw> flaw() const;

  /// fx, fy, cx, cy, then the distortion. A panorama has none.
  [[nodiscard]] std::vector<double> parameters() const;
  [[nodiscard]] Intrinsics with_parameters(const double* parameters) const;

  bool operator==(const Intrinsics&) const = default;
};

}  // namespace rigfuse
