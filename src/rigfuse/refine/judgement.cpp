#include "rigfuse/refine/judgement.h"

#include <fmt/format.h>

namespace rigfuse {
namespace {

/// Ordinary scenes and a sound target calibration differ by less than these.
const Vector6 kTolerance = (Vector6() << Vector3::Constant(0.15), Vector3::Constant(radians(0.5))).finished();

std::string change_in_words(const Vector6& change) {
  int axis = 0;
  change.cwiseQuotient(kTolerance).cwiseAbs().maxCoeff(&axis);
  return fmt::format(
      "{:.2f} deg and {:.0f} cm, mostly {}", degrees(change.tail<3>().norm()), 1e2 * change.head<3>().norm(),
      axis < 3 ? fmt::format("along {}", kAxisNames[axis])
               : fmt::format("in {} (the turn about {})", kAxisNames[axis], kAxisNames[axis - 3]));
}

SensorCheck judge(const std::string& name, const Assessment& found, size_t frames) {
  const SceneResult& scenes = found.result;
  const Vector6 share = scenes.change.cwiseQuotient(kTolerance);
  const double size = std::max(share.head<3>().norm(), share.tail<3>().norm());
  // One frame has no other to confirm it, and whatever moves in it misleads.
  const bool is_off =
      !scenes.kept_start && (frames > 1 ? size > 1 : size > 2 && scenes.start_fit < kClearFit / 2);
  if (is_off)
    return {name, Fit::no_longer_fits, scenes,
            "no longer fits; it is off by about " + change_in_words(scenes.change)};
  const bool knows_turns = !scenes.held[3] && !scenes.held[4] && !scenes.held[5];
  if (scenes.start_fit > kClearFit && knows_turns && (size <= 1 || scenes.gain < kClearGain / 2))
    return {name, Fit::fits, scenes, "fits"};
  return {name, Fit::cannot_tell, scenes,
          "these scenes cannot tell; use more frames, with poles, cars and walls near the rig"};
}

}  // namespace

RigCheck judge_mounts(const Rig& rig, Scenes& scenes) {
  RigCheck result{{}, scenes.warnings()};
  for (const size_t sensor : scenes.mounts()) {
    const Assessment found = scenes.assess_mount(sensor, {true, true, true, true, true, true, false}, true);
    if (result.sensors.emplace_back(judge(rig.sensors[sensor].name, found, scenes.count(sensor))).fit ==
        Fit::fits)
      scenes.accept(sensor, Change::Zero());
  }
  return result;
}

}  // namespace rigfuse
