#pragma once

#include <array>
#include <vector>

#include "rigfuse/sensor/camera.h"
#include "rigfuse/sensor/image.h"

namespace rigfuse {

/// An image's brightness and edges, blurred over about 0.1, 0.2, 0.4 and 0.8 degrees.
class EdgeImage {
 public:
  static constexpr size_t kLevels = 4;

  /// `image` is 8-bit RGB.
  EdgeImage(const Image& image, const Camera& camera);

  /// The brightness, then how much more the image changes along u and along v than it does nearby. The latter
  /// are 0 on average, so that a misplaced scan gains nothing from a busy part of the image.
  [[nodiscard, gnu::always_inline]] Eigen::Array4f at(size_t level, float u, float v) const {
    const Level& map = levels_[level];
    // NaN goes to the corner.
    const float x = std::max(0.F, std::min(u * map.scale, static_cast<float>(map.width) - 1.001F));
    const float y = std::max(0.F, std::min(v * map.scale, static_cast<float>(map.height) - 1.001F));
    const int column = static_cast<int>(x);
    const int row = static_cast<int>(y);
    const Eigen::Array4f* top = &map.cells[row * map.width + column];
    const float right = x - static_cast<float>(column);
    const Eigen::Array4f upper = top[0] + right * (top[1] - top[0]);
    const Eigen::Array4f lower = top[map.width] + right * (top[map.width + 1] - top[map.width]);
    return upper + (y - static_cast<float>(row)) * (lower - upper);
  }

  /// The angle of a cell of the finest level.
  [[nodiscard]] double resolution() const { return resolution_; }

 private:
  struct Level {
    int width = 0;
    int height = 0;
    float scale = 1;
    std::vector<Eigen::Array4f> cells;
  };
  std::array<Level, kLevels> levels_;
  double resolution_;
};

}  // namespace rigfuse
