#pragma once

#include <cstddef>
#include <vector>

namespace rigfuse {

constexpr double squared(double x) { return x * x; }

/// The value below which `fraction` of `values` lie, interpolated; 0 if there are none.
double quantile(std::vector<double> values, double fraction);
double median(std::vector<double> values);

/// The standard deviation of zero-mean Gaussian noise, from the median size of `residuals`.
double robust_sigma(std::vector<double> residuals);

/// The value that a chi-squared variable exceeds as rarely as a normal one exceeds `sigmas`
/// (Wilson-Hilferty).
double chi_squared_limit(double degrees_of_freedom, double sigmas);

/// At most `most` indices below `count`, in order and spread evenly. The steps vary, so that they cannot fall
/// in with the period of a scan's rings.
std::vector<size_t> spread_indices(size_t count, size_t most);

}  // namespace rigfuse
