#include "rigfuse/calibrate/start/swapped_frames.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

std::vector<FrameSwap> swaps_between(const Sighted& sighted, size_t camera, size_t scanner) {
  const std::vector<std::optional<Pose>>& poses = sighted.guess.poses.reference_from_sensor;
  const Pose camera_from_scanner = poses[camera].value().inverse() * poses[scanner].value();
  const Sightings& images = sighted.sightings[camera];
  const Sightings& scans = sighted.sightings[scanner];
  const auto agree = [&](size_t image, size_t scan) {
    return !images[image].empty() && std::ranges::any_of(scans[scan], [&](const Sighting& patch) {
      return sightings_agree(images[image].front(), patch, camera_from_scanner);
    });
  };
  std::vector<size_t> lost;
  for (size_t shot = 0; shot < images.size(); ++shot) {
    if (!images[shot].empty() && !scans[shot].empty() && !agree(shot, shot)) lost.push_back(shot);
  }
  // Each must be the other's only partner.
  const auto partners = [&](size_t shot) {
    std::vector<size_t> found;
    std::ranges::copy_if(lost, std::back_inserter(found),
                         [&](size_t other) { return agree(shot, other) && agree(other, shot); });
    return found;
  };
  std::vector<FrameSwap> swaps;
  for (const size_t shot : lost) {
    const std::vector<size_t> found = partners(shot);
    if (found.size() == 1 && shot < found[0] && partners(found[0]).size() == 1)
      swaps.push_back({scanner, {shot, found[0]}});
  }
  return swaps;
}

}  // namespace

std::vector<FrameSwap> find_swapped_frames(const Rig& rig, const Sighted& sighted) {
  const StartingPoses& poses = sighted.guess.poses;
  std::vector<size_t> cameras = rig.cameras();
  std::erase_if(cameras, [&](size_t s) { return !poses.reference_from_sensor[s]; });
  const auto is_timed = [&](size_t s) {
    return has_times(timeline_of(rig.sensors[s], *sighted.looks.shots.sources[s]));
  };
  std::vector<FrameSwap> swaps;
  for (const size_t s : rig.ranging_sensors()) {
    if (cameras.empty() || rig.sensors[s].type == SensorType::laser2d || poses.agreement[s] <= 0.5) continue;
    const size_t camera = std::ranges::max(cameras, {}, [&](size_t c) {
      return count_common_shots(sighted.sightings[c], sighted.sightings[s]);
    });
    if (!is_timed(camera) || !is_timed(s))
      std::ranges::copy(swaps_between(sighted, camera, s), std::back_inserter(swaps));
  }
  return swaps;
}

Looks with_swaps(Looks looks, const std::vector<FrameSwap>& swaps) {
  for (const auto& [sensor, shots] : swaps) {
    std::swap(looks.frames[sensor][shots[0]], looks.frames[sensor][shots[1]]);
    std::swap(looks.shots.shots.shots[shots[0]].frames[sensor],
              looks.shots.shots.shots[shots[1]].frames[sensor]);
  }
  return looks;
}

Diagnosis describe_swaps(const Rig& rig, const ShotFrames& shots, const std::vector<FrameSwap>& swaps) {
  Diagnosis diagnosis;
  for (const FrameSwap& swap : swaps) {
    const auto name = [&](size_t i) {
      return shots.sources[swap.sensor]->frames()[shots.frame(swap.sensor, swap.shots[i]).value()].name;
    };
    diagnosis.warn(WarningCode::frames_swapped,
                   fmt::format("The scans '{}' and '{}' of '{}' each show the target where the other's image "
                               "has it, so they were taken the other way "
                               "round. Swap the files' names before you colour them.",
                               name(0), name(1), rig.sensors[swap.sensor].name),
                   rig.sensors[swap.sensor].name);
  }
  return diagnosis;
}

}  // namespace rigfuse
