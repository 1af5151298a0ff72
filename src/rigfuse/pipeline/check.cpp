#include "rigfuse/pipeline/check.h"

#include "rigfuse/odometry/estimation.h"
#include "rigfuse/refine/judgement.h"

namespace rigfuse {

RigCheck check(const Rig& rig, const CheckOptions& options) {
  return check(rig, open_rig_data(rig), options);
}

RigCheck check(const Rig& rig, const RigData& data, const CheckOptions& options) {
  // A tie says how a sensor was mounted, not that it still is.
  Rig untied = rig;
  for (Sensor& sensor : untied.sensors) sensor.tied_to.clear();
  const RigData moving = with_anchor_motion(rig, data, options.progress);
  Scenes scenes(untied, moving, options.frames, options.progress);
  return judge_mounts(rig, scenes);
}

}  // namespace rigfuse
