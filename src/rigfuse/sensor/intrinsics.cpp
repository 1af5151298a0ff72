#include "rigfuse/sensor/intrinsics.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace rigfuse {

std::string_view name_of(CameraModel model) {
  return std::array{"opencv", "fisheye", "equirectangular"}.at(static_cast<size_t>(model));
}

std::optional<Flaw> Intrinsics::flaw() const {
  if (width < 1 || height < 1) {
    return Flaw{fmt::format("the image size is {} x {}", width, height),
                "Give the width and height in pixels"};
  }
  if (model == CameraModel::equirectangular) return {};
  if (!std::ranges::all_of(parameters(), [](double value) { return std::isfinite(value); }) || fx <= 0 ||
      fy <= 0) {
    return Flaw{fmt::format("the lens has fx {} and fy {}, or a value that is not finite", fx, fy),
                "Calibrate the camera first, and give its focal lengths in pixels"};
  }
  const size_t count = distortion.size();
  if (model == CameraModel::fisheye && count != 4) {
    return Flaw{fmt::format("a fisheye lens has 4 distortion coefficients, not {}", count),
                "Give k1, k2, k3 and k4"};
  }
  if (count != 0 && count != 4 && count != 5 && count != 8 && count != 12 && count != 14) {
    return Flaw{fmt::format("the lens has {} distortion coefficients", count),
                "Give 0, 4, 5, 8, 12 or 14, in OpenCV's order (k1, k2, p1, p2, k3, ...)"};
  }
  return {};
}

std::vector<double> Intrinsics::parameters() const {
  if (model == CameraModel::equirectangular) return {};
  std::vector<double> values = distortion;
  values.insert(values.begin(), {fx, fy, cx, cy});
  return values;
}

Intrinsics Intrinsics::with_parameters(const double* parameters) const {
  if (model == CameraModel::equirectangular) return *this;
  return {model,         width,         height,        parameters[0],
          parameters[1], parameters[2], parameters[3], {parameters + 4, parameters + 4 + distortion.size()}};
}

}  // namespace rigfuse
