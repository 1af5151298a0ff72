#pragma once

#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/targets/flat/flat_search.h"
#include "rigfuse/targets/sphere/image_ball.h"

namespace rigfuse {

std::vector<Sighting> sight_in_image(const Camera& camera, const std::vector<Numbering>& numberings);

/// A quick look for any target in any frame of a rig, to tell when and where it is held. Safe to use from
/// several threads.
class TargetLooker {
 public:
  /// `rig` must outlive this.
  TargetLooker(const Rig& rig, const Target& target);

  /// Likeliest first.
  [[nodiscard]] std::vector<Sighting> look(size_t sensor, const FrameSource& source, size_t frame) const;
  [[nodiscard]] PickedShots pick(const FrameSources& sources, const Progress& progress) const;
  [[nodiscard]] const BallFinder& ball_finder(size_t camera) const { return ball_finders_[camera].value(); }
  /// A ball of unknown size has a usual one here.
  [[nodiscard]] const Target& target() const { return target_; }

 private:
  const Rig& rig_;
  Target target_;
  bool knows_size_ = true;
  std::vector<std::optional<BallFinder>> ball_finders_;
};

}  // namespace rigfuse
