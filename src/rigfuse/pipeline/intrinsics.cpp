#include "rigfuse/pipeline/intrinsics.h"

#include "rigfuse/intrinsics/lens_calibration.h"

namespace rigfuse {

Calibration calibrate_intrinsics(const Rig& rig, const IntrinsicsOptions& options) {
  Rig only_cameras{.file = rig.file};
  for (const size_t s : rig.cameras()) only_cameras.sensors.push_back(rig.sensors[s]);
  return calibrate_intrinsics(rig, open_sources(only_cameras), options);
}

Calibration calibrate_intrinsics(const Rig& rig, const FrameSources& sources,
                                 const IntrinsicsOptions& options) {
  return calibrate_lenses(rig, sources, options.lens, options.keep_previews, options.progress);
}

}  // namespace rigfuse
