#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace rigfuse {

/// Finds the neighbours of a place among fixed points. Safe to ask from several threads.
class PointIndex {
 public:
  /// `points` must outlive the index.
  explicit PointIndex(const std::vector<Eigen::Vector3f>& points);
  PointIndex(const PointIndex&) = delete;
  PointIndex& operator=(const PointIndex&) = delete;
  ~PointIndex();

  /// In no particular order.
  [[nodiscard]] std::vector<uint32_t> within(const Eigen::Vector3f& place, float radius) const;
  /// Nearest first; fewer than `count` if there are fewer points.
  [[nodiscard]] std::vector<uint32_t> nearest(const Eigen::Vector3f& place, size_t count) const;

  /// The nearest one, if it is within `reach`. Far quicker where there is none.
  [[nodiscard]] std::optional<uint32_t> nearest_within(const Eigen::Vector3f& place, float reach) const;

 private:
  struct Tree;
  std::unique_ptr<Tree> tree_;
};

}  // namespace rigfuse
