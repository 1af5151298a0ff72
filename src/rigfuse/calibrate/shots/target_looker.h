#pragma once

#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/calibrate/target_kind.h"

namespace rigfuse {

/// A frame that is read as it is. `rig` and `source` must outlive it.
SensorFrame frame_of(const Rig& rig, size_t sensor, const FrameSource& source, size_t index);

/// A quick look for a target in any frame of a rig, to tell when and where it is held. Safe to use from
/// several threads.
class TargetLooker {
 public:
  /// `rig` must outlive this.
  TargetLooker(const Rig& rig, std::shared_ptr<const TargetKind> kind)
      : rig_(rig), kind_(std::move(kind)), target_(kind_->searched()), look_(kind_->look(rig)) {}

  /// Likeliest first.
  [[nodiscard]] std::vector<Sighting> look(size_t sensor, const FrameSource& source, size_t frame) const;
  [[nodiscard]] ShotFrames pick(const FrameSources& sources, const Progress& progress) const;
  /// A ball of unknown size has a usual one here.
  [[nodiscard]] const Target& target() const { return target_; }

 private:
  const Rig& rig_;
  std::shared_ptr<const TargetKind> kind_;
  Target target_;
  Look look_;
};

}  // namespace rigfuse
