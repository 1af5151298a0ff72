#pragma once

#include <array>
#include <optional>
#include <vector>

#include "rigfuse/sensor/opencv_image.h"

namespace rigfuse {

/// A place where two edges cross, as they do at a checkerboard's corners.
struct Saddle {
  Vector2 pixel;
  /// Unit vectors along the two edges.
  std::array<Vector2, 2> edges;
  double contrast = 0;
};

/// One level of an image pyramid, prepared for finding saddles.
class SaddleMap {
 public:
  explicit SaddleMap(const cv::Mat& grey);

  /// Strongest first.
  [[nodiscard]] std::vector<Saddle> saddles() const;

  /// The most saddle-like place within `radius` of `guess`, however faint.
  [[nodiscard]] std::optional<Vector2> snap(const Vector2& guess, double radius) const;

  /// How much darker the squares on the main diagonal of a corner are than the other two, where the columns
  /// of `steps` lead to the next corners. Zero unless all four squares show.
  [[nodiscard]] double checker_contrast(const Vector2& corner, const Eigen::Matrix2d& steps) const;

 private:
  [[nodiscard]] Vector2 peak_near(int column, int row) const;
  [[nodiscard]] std::optional<Saddle> examine(const Vector2& pixel) const;

  cv::Mat1f smooth_;
  /// Minus the determinant of the Hessian.
  cv::Mat1f response_;
};

}  // namespace rigfuse
