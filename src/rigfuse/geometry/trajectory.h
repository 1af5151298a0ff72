#pragma once

#include <vector>

#include "rigfuse/base/stamp.h"
#include "rigfuse/geometry/pose.h"

namespace rigfuse {

struct TimedPose {
  Stamp stamp{};
  Pose pose;
};

/// A pose over time: straight and at a steady rate of turn between its samples.
class Trajectory {
 public:
  /// Sorts the samples and keeps the first of each time. Throws if there are none.
  explicit Trajectory(std::vector<TimedPose> samples);

  enum class Reach : uint8_t {
    inside,
    /// Past an end, by at most the period of the samples there.
    extrapolated,
    beyond
  };
  [[nodiscard]] Reach reach(Stamp stamp) const;
  /// Past an end, the motion there goes on.
  [[nodiscard]] Pose at(Stamp stamp) const;
  [[nodiscard]] const std::vector<TimedPose>& samples() const { return samples_; }

 private:
  std::vector<TimedPose> samples_;
};

}  // namespace rigfuse
