#include "rigfuse/sim/recording.h"

#include "rigfuse/base/error.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/cloud/cloud_file.h"
#include "rigfuse/io/image/image_file.h"
#include "rigfuse/io/recording/trajectory_file.h"

namespace rigfuse {

void save_recording(const Recording& recording, const std::filesystem::path& folder,
                    const Progress& progress) {
  // Frames left from another recording would be read as part of this one.
  if (std::filesystem::exists(folder) && !std::filesystem::is_empty(folder)) {
    throw Error(folder, "this folder is not empty", "Choose a new one, or empty it first");
  }
  Rig rig = recording.rig;
  Rig truth = recording.truth;
  for (size_t s = 0; s < rig.sensors.size(); ++s) {
    const std::filesystem::path data = rig.sensors[s].data = truth.sensors[s].data =
        folder / rig.sensors[s].name;
    const FrameSource& source = *recording.sources[s];
    ProgressCounter counter(progress, "Writing " + rig.sensors[s].name, source.frames().size());
    parallel_for(source.frames().size(), [&](size_t frame) {
      const std::string& name = source.frames()[frame].name;
      if (rig.sensors[s].is_camera()) {
        write_image(source.image(frame), data / (name + ".png"));
      } else {
        write_cloud(source.cloud(frame), data / (name + ".pcd"));
      }
      counter.step();
    });
  }
  if (recording.trajectory) {
    rig.trajectory = truth.trajectory = {.data = folder / "poses.txt"};
    write_trajectory(*recording.trajectory, rig.trajectory->data);
  }
  write_rig(truth, folder / "truth.yaml");
  write_rig(rig, folder / "rig.yaml");
}

}  // namespace rigfuse
