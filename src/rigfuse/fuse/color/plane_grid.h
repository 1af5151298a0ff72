#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace rigfuse {

/// Finite points of a plane, sorted into cells row by row, so that a run of cells is a run of points.
class PlaneGrid {
 public:
  /// Cells are made larger where there would be far more of them than points.
  PlaneGrid(std::span<const float> x, std::span<const float> y, float cell_width, float cell_height);

  /// The side of a square that holds one point on average.
  static float mean_spacing(std::span<const float> x, std::span<const float> y);

  /// Of the nearest cell.
  [[nodiscard]] int column(float x) const { return cell((x - left_) * per_width_, columns_); }
  [[nodiscard]] int row(float y) const { return cell((y - top_) * per_height_, rows_); }
  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int columns() const { return columns_; }
  /// The place in the sorted order at which a cell begins. The column may be one past the last.
  [[nodiscard]] uint32_t start(int row, int column) const {
    return starts_[static_cast<size_t>(row) * columns_ + column];
  }

  /// The index of the point at each place.
  [[nodiscard]] const std::vector<uint32_t>& order() const { return order_; }
  /// With padding, so that eight values can be loaded from any place.
  [[nodiscard]] std::vector<float> sorted(const std::vector<float>& values) const {
    std::vector<float> result(order_.size() + 8);
    for (size_t i = 0; i < order_.size(); ++i) result[i] = values[order_[i]];
    return result;
  }

 private:
  static int cell(float place, int count) {
    return static_cast<int>(std::min(std::max(0.F, place), static_cast<float>(count - 1)));
  }

  float left_ = 0;
  float top_ = 0;
  float per_width_ = 1;
  float per_height_ = 1;
  int columns_ = 1;
  int rows_ = 1;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> order_;
};

}  // namespace rigfuse
