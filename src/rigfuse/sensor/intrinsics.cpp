#include "rigfuse/sensor/intrinsics.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "rigfuse/sensor/lens/lens_table.h"

namespace rigfuse {

std::string_view name_of(CameraModel model) { return lens_kind(model).name; }

std::optional<Flaw> Intrinsics::flaw() const {
  if (width < 1 || height < 1) {
    return Flaw{fmt::format("the image size is {} x {}", width, height),
                "Give the width and height in pixels"};
  }
  const LensKind& kind = lens_kind(model);
  if (!kind.has_parameters) return {};
  if (!std::ranges::all_of(parameters(), [](double value) { return std::isfinite(value); }) || fx <= 0 ||
      fy <= 0) {
    return Flaw{fmt::format("the lens has fx {} and fy {}, or a value that is not finite", fx, fy),
                "Calibrate the camera first, and give its focal lengths in pixels"};
  }
  if (!std::ranges::binary_search(kind.coefficient_counts, distortion.size()))
    return kind.count_flaw(distortion.size());
  return {};
}

std::vector<double> Intrinsics::parameters() const {
  if (!lens_kind(model).has_parameters) return {};
  std::vector<double> values = distortion;
  values.insert(values.begin(), {fx, fy, cx, cy});
  return values;
}

Intrinsics Intrinsics::with_parameters(const double* parameters) const {
  if (!lens_kind(model).has_parameters) return *this;
  return {model,         width,         height,        parameters[0],
          parameters[1], parameters[2], parameters[3], {parameters + 4, parameters + 4 + distortion.size()}};
}

}  // namespace rigfuse
