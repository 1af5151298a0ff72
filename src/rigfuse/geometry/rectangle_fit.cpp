#include "rigfuse/geometry/rectangle_fit.h"

#include <algorithm>
#include <limits>

namespace rigfuse {
namespace {

struct ScoredBox {
  int score = 0;
  Eigen::AlignedBox2d box;
};

/// The box with the most occupied cells over empty ones (Kadane's algorithm).
ScoredBox fullest_box(const std::vector<Vector2>& points, const Eigen::Matrix2d& turn, double cell) {
  Eigen::AlignedBox2d bounds;
  for (const Vector2& point : points) bounds.extend(turn * point);
  const Eigen::Array2i counts = (bounds.sizes() / cell).array().cast<int>() + 1;
  Eigen::ArrayXXi votes = Eigen::ArrayXXi::Constant(counts.x(), counts.y(), -1);
  for (const Vector2& point : points) {
    const Eigen::Array2i at = ((turn * point - bounds.min()) / cell).array().cast<int>().min(counts - 1);
    votes(at.x(), at.y()) = 1;
  }
  ScoredBox best;
  for (int top = 0; top < counts.y(); ++top) {
    Eigen::ArrayXi sums = Eigen::ArrayXi::Zero(counts.x());
    for (int bottom = top; bottom < counts.y(); ++bottom) {
      sums += votes.col(bottom);
      for (int left = 0, right = 0, score = 0; right < counts.x(); ++right) {
        if (score <= 0) {
          score = 0;
          left = right;
        }
        score += sums[right];
        if (score > best.score) {
          best = {score,
                  {bounds.min() + cell * Vector2(left, top),
                   bounds.min() + cell * Vector2(right + 1, bottom + 1)}};
        }
      }
    }
  }
  return best;
}

Eigen::Matrix2d turn_back(double angle) { return Eigen::Rotation2Dd(-angle).toRotationMatrix(); }

}  // namespace

Rectangle fit_filled_rectangle(const std::vector<Vector2>& points, double spacing) {
  // In cells. Takes in the corners that the coarse angle cuts off, but not the next row.
  constexpr double kMargin = 0.4;
  constexpr int kCoarseSteps = 12;
  constexpr double kCoarseStep = kPi / 2 / kCoarseSteps;
  ScoredBox best;
  double coarse_angle = 0;
  for (int step = 0; step < kCoarseSteps && !points.empty(); ++step) {
    const ScoredBox candidate = fullest_box(points, turn_back(step * kCoarseStep), spacing);
    if (candidate.score > best.score) {
      best = candidate;
      coarse_angle = step * kCoarseStep;
    }
  }
  Rectangle rectangle;
  const Eigen::Matrix2d coarse_turn = turn_back(coarse_angle);
  for (size_t i = 0; i < points.size(); ++i) {
    if (best.box.exteriorDistance(coarse_turn * points[i]) < kMargin * spacing) rectangle.inside.push_back(i);
  }
  // The cells are coarse, so take the angle and the sides from the points themselves.
  double least_area = std::numeric_limits<double>::infinity();
  for (int degree = -45; degree < 45 && !rectangle.inside.empty(); ++degree) {
    const double angle = coarse_angle + radians(degree);
    const Eigen::Matrix2d turn = turn_back(angle);
    Eigen::AlignedBox2d bounds;
    for (const size_t i : rectangle.inside) bounds.extend(turn * points[i]);
    if (bounds.volume() >= least_area) continue;
    least_area = bounds.volume();
    const bool is_tall = bounds.sizes().y() > bounds.sizes().x();
    rectangle.center = turn.transpose() * bounds.center();
    rectangle.angle = angle + (is_tall ? kPi / 2 : 0);
    rectangle.size = {bounds.sizes().maxCoeff(), bounds.sizes().minCoeff()};
  }
  return rectangle;
}

}  // namespace rigfuse
