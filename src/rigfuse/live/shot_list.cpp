#include "rigfuse/live/shot_list.h"

#include <fmt/format.h>

#include "rigfuse/calibrate/shots/still_shots.h"
#include "rigfuse/calibrate/shots/target_looker.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/targets/checkerboard/corner_count.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

class ListedSource final : public FrameSource {
 public:
  ListedSource(const ShotList& shots, size_t sensor) {
    for (const ListedShot& shot : shots) {
      const ListedShot::Frame& frame = shot.frames[sensor];
      if (!frame.source) continue;
      frames_.push_back({shot.name, {}, frame.source->frames()[frame.frame].location});
      listed_.push_back(frame);
    }
  }

  [[nodiscard]] const std::vector<FrameInfo>& frames() const override { return frames_; }
  [[nodiscard]] PointCloud cloud(size_t frame) const override {
    return as_recorded(*listed_[frame].source).cloud(listed_[frame].frame);
  }
  [[nodiscard]] Image image(size_t frame) const override {
    return listed_[frame].source->image(listed_[frame].frame);
  }

 private:
  std::vector<FrameInfo> frames_;
  std::vector<ListedShot::Frame> listed_;
};

/// The target is looked for in corrected frames, but the shots are made of recorded ones, so that they hold
/// when the corrections change.
ShotFrames recorded_shots(const Rig& rig, const Progress& progress) {
  const FrameSources sources = open_sources(rig);
  std::optional<Target> target = rig.target;
  if (target && lacks_corner_count(*target)) {
    const std::optional<CornerCount> count = count_corners(rig, sources);
    target = count ? std::optional<Target>(count->applied_to(rig.board())) : std::nullopt;
  }
  if (!target) return pick_shots(rig, as_recorded(sources), nullptr, 0, progress);
  const std::shared_ptr<const TargetKind> kind = kind_of(*target);
  const TargetLooker looker(rig, kind);
  const TargetLook look = [&](size_t sensor, size_t frame) {
    return looker.look(sensor, *sources[sensor], frame);
  };
  return pick_shots(rig, as_recorded(sources), kind->has_pauses(sources) ? look : nullptr,
                    extent_of(looker.target()).norm(), progress);
}

}  // namespace

std::string shot_name(size_t number) { return fmt::format("shot{:03}", number); }

ShotList list_shots(const Rig& rig, const Progress& progress) {
  const ShotFrames picked = recorded_shots(rig, progress);
  // A saved run keeps the names of its shots.
  const bool is_named = std::ranges::all_of(picked.shots.shots, [](const Shot& shot) {
    return shot.name.starts_with("shot") && shot.name.size() == shot_name(0).size();
  });
  ShotList shots;
  for (const Shot& shot : picked.shots.shots) {
    shots.push_back({is_named ? shot.name : shot_name(shots.size() + 1), {}});
    for (size_t s = 0; s < rig.sensors.size(); ++s)
      shots.back().frames.push_back(
          {shot.frames[s] ? picked.sources[s] : nullptr, shot.frames[s].value_or(0)});
  }
  return shots;
}

FrameSources sources_of_shots(const Rig& rig, const ShotList& shots) {
  FrameSources sources;
  for (size_t s = 0; s < rig.sensors.size(); ++s) sources.push_back(std::make_shared<ListedSource>(shots, s));
  return with_corrections(rig, std::move(sources));
}

}  // namespace rigfuse
