#include "rigfuse/fuse/color/plane_grid.h"

#include <Eigen/Core>
#include <cmath>
#include <numeric>

namespace rigfuse {
namespace {

/// The least value, and the distance to the largest.
std::pair<float, float> span_of(std::span<const float> values) {
  if (values.empty()) return {0, 0};
  const auto array = Eigen::ArrayXf::Map(values.data(), std::ssize(values));
  const float low = array.minCoeff();
  return {low, array.maxCoeff() - low};
}

}  // namespace

float PlaneGrid::mean_spacing(std::span<const float> x, std::span<const float> y) {
  const float width = span_of(x).second;
  const float height = span_of(y).second;
  const auto count = static_cast<float>(x.size() + 1);
  return std::max({std::sqrt(width * height / count), width / count, height / count, 1e-6F});
}

PlaneGrid::PlaneGrid(std::span<const float> x, std::span<const float> y, float cell_width, float cell_height)
    : order_(x.size()) {
  const auto [left, width] = span_of(x);
  const auto [top, height] = span_of(y);
  while ((width / cell_width + 1) * (height / cell_height + 1) > static_cast<float>(8 * x.size() + 16)) {
    cell_width *= 1.2F;
    cell_height *= 1.2F;
  }
  left_ = left;
  top_ = top;
  per_width_ = 1 / cell_width;
  per_height_ = 1 / cell_height;
  columns_ = static_cast<int>(width * per_width_) + 1;
  rows_ = static_cast<int>(height * per_height_) + 1;

  std::vector<uint32_t> cells(x.size());
  starts_.resize(static_cast<size_t>(rows_) * columns_ + 2);
  for (size_t i = 0; i < cells.size(); ++i) cells[i] = row(y[i]) * columns_ + column(x[i]);
  for (const uint32_t cell : cells) ++starts_[cell + 2];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (size_t i = 0; i < cells.size(); ++i) order_[starts_[cells[i] + 1]++] = i;
}

}  // namespace rigfuse
