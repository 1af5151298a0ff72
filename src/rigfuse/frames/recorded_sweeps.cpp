#include "rigfuse/frames/recorded_sweeps.h"

#include <cmath>

#include "rigfuse/base/error.h"
#include "rigfuse/frames/placement.h"
#include "rigfuse/sync/pairing.h"

namespace rigfuse {

Rig with_recorded_sweeps(Rig rig, const FrameSources& sources) {
  for (const size_t s : rig.ranging_sensors()) {
    Sensor& sensor = rig.sensors[s];
    const std::vector<FrameInfo>& frames = sources[s]->frames();
    const std::optional<Delivery> delivery = delivery_of(frames);
    if (sensor.sweep || !delivery) continue;
    const size_t middle = frames.size() / 2;
    const double spacing = frame_spacing(timeline_of(sensor, *sources[s]));
    try {
      const PointCloud scan = sources[s]->cloud(middle);
      const std::optional<Sweep> recorded =
          times_of_points(sensor, frames[middle], scan, spacing, delivery).sweep;
      const std::optional<Sweep> as_file =
          times_of_points(sensor, {.stamp = frames[middle].stamp}, scan, spacing).sweep;
      if (recorded && as_file && recorded->stamp_at != as_file->stamp_at)
        sensor.sweep = Sweep{recorded->clockwise, std::nan(""), recorded->stamp_at};
    } catch (const Error&) {
      continue;  // A damaged scan is named when it is saved.
    }
  }
  return rig;
}

}  // namespace rigfuse
