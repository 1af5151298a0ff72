#include "rigfuse/sim/recording.h"

#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/recording/memory_source.h"
#include "rigfuse/io/recording/save_frames.h"

namespace rigfuse {

void hold_frames(Recording& recording) {
  for (size_t s = 0; s < recording.sources.size(); ++s)
    recording.sources[s] = MemorySource::holding(*recording.sources[s], recording.rig.sensors[s].is_camera());
}

void save_recording(const Recording& recording, const std::filesystem::path& folder,
                    const Progress& progress) {
  Rig rig = save_frames(recording.rig, recording, folder, progress);
  Rig truth = recording.truth;
  truth.trajectory = rig.trajectory;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    truth.sensors[s].data = rig.sensors[s].data;
    truth.sensors[s].timestamps = rig.sensors[s].timestamps;
  }
  if (!recording.rig_has_trajectory) rig.trajectory.reset();
  write_rig(truth, folder / "truth.yaml");
  write_rig(rig, folder / "rig.yaml");
}

}  // namespace rigfuse
