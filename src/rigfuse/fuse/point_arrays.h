#pragma once

#include <span>
#include <vector>

#include "rigfuse/sensor/point_cloud.h"

namespace rigfuse {

/// Positions as the vector kernels take them.
struct PointArrays {
  std::vector<float> x;
  std::vector<float> y;
  std::vector<float> z;

  PointArrays() = default;
  explicit PointArrays(size_t count) : x(count), y(count), z(count) {}
  /// The cloud's positions less `origin`, which keeps large coordinates exact.
  explicit PointArrays(const PointCloud& cloud, const Vector3& origin = Vector3::Zero());

  [[nodiscard]] size_t size() const { return x.size(); }
  [[nodiscard]] Eigen::Vector3f operator[](size_t i) const { return {x[i], y[i], z[i]}; }
  [[nodiscard]] std::array<const float*, 3> columns() const { return {x.data(), y.data(), z.data()}; }
  [[nodiscard]] std::array<float*, 3> columns() { return {x.data(), y.data(), z.data()}; }
  void set(size_t i, const Eigen::Vector3f& point) {
    x[i] = point.x();
    y[i] = point.y();
    z[i] = point.z();
  }
  /// False for NaN and for (0, 0, 0).
  [[nodiscard]] bool is_return(size_t i) const {
    const float size = std::abs(x[i]) + std::abs(y[i]) + std::abs(z[i]);
    return size > 0 && size < 1e18F;
  }
  [[nodiscard]] PointArrays select(std::span<const uint32_t> indices) const;
};

}  // namespace rigfuse
