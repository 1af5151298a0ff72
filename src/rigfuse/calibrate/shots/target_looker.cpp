#include "rigfuse/calibrate/shots/target_looker.h"

namespace rigfuse {

SensorFrame frame_of(const Rig& rig, size_t sensor, const FrameSource& source, size_t index) {
  return {sensor, source, index,
          [&rig, &source, sensor, index] { return checked_image(rig, sensor, source, index); },
          [&source, index] { return rays_of(source.cloud(index)); }};
}

std::vector<Sighting> TargetLooker::look(size_t sensor, const FrameSource& source, size_t frame) const {
  std::vector<Sighting> found;
  for (const Finding& finding : look_(frame_of(rig_, sensor, source, frame)).findings)
    std::ranges::copy(finding.sightings, std::back_inserter(found));
  return found;
}

ShotFrames TargetLooker::pick(const FrameSources& sources, const Progress& progress) const {
  const TargetLook in_frame = [&](size_t sensor, size_t frame) {
    return look(sensor, *sources[sensor], frame);
  };
  return pick_shots(rig_, sources, kind_->has_pauses(sources) ? in_frame : nullptr, extent_of(target_).norm(),
                    progress);
}

}  // namespace rigfuse
