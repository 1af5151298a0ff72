#include "rigfuse/base/statistics.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace rigfuse {

double quantile(std::vector<double> values, double fraction) {
  if (values.empty()) return 0;
  const double position = fraction * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<ptrdiff_t>(position);
  std::nth_element(values.begin(), below, values.end());
  if (below + 1 == values.end()) return *below;
  return std::lerp(*below, *std::min_element(below + 1, values.end()), position - std::floor(position));
}

double median(std::vector<double> values) { return quantile(std::move(values), 0.5); }

double robust_sigma(std::vector<double> residuals) {
  for (double& residual : residuals) residual = std::abs(residual);
  return 1.4826 * median(std::move(residuals));
}

double chi_squared_limit(double degrees_of_freedom, double sigmas) {
  const double variance = 2 / (9 * degrees_of_freedom);
  return degrees_of_freedom * std::pow(1 - variance + sigmas * std::sqrt(variance), 3);
}

std::vector<size_t> spread_indices(size_t count, size_t most) {
  std::vector<size_t> indices(std::min(count, most));
  for (size_t i = 0; i < indices.size(); ++i) {
    const size_t first = i * count / indices.size();
    const size_t choices = (i + 1) * count / indices.size() - first;
    const double phase = std::fmod(static_cast<double>(i) * std::numbers::phi, 1.0);
    indices[i] = first + static_cast<size_t>(phase * static_cast<double>(choices));
  }
  return indices;
}

}  // namespace rigfuse
