#pragma once

#include <vector>

#include "rigfuse/fuse/point_arrays.h"

namespace rigfuse {

/// The parts of the rig that a scanner sees: what stays in place near it while the scene changes.
class OwnBody {
 public:
  /// Learns from a scan, if that shows another scene than those before it.
  void learn(const PointArrays& scan);
  [[nodiscard]] bool has_learned_enough() const { return scenes_.size() >= kScenes; }

  /// For a point in the sensor's frame, with its squared range.
  [[nodiscard]] bool holds(const Eigen::Vector3f& point, float square) const {
    return square < reach_square_ && is_in_cell(point);
  }

  /// How many different scenes tell the body well.
  static constexpr size_t kScenes = 6;

 private:
  struct Scene {
    /// Sorted keys of the cells that hold a return.
    std::vector<uint64_t> near;
    std::vector<uint64_t> far;
  };

  [[nodiscard]] bool is_in_cell(const Eigen::Vector3f& point) const;

  std::vector<Scene> scenes_;
  /// A grid about the sensor.
  std::vector<bool> cells_;
  float reach_square_ = 0;
};

}  // namespace rigfuse
