#include "rigfuse/pipeline/init.h"

#include "rigfuse/base/error.h"
#include "rigfuse/io/calibration/kitti.h"
#include "rigfuse/io/calibration/rig_file.h"

namespace rigfuse {

Rig init_rig(const std::filesystem::path& input, const std::filesystem::path& file) {
  if (std::filesystem::exists(file))
    throw Error(file, "this file exists already", "Remove it, or choose another with -o");
  const std::optional<Rig> rig = kitti_rig(input);
  if (!rig) throw Error(input, "this is not a KITTI folder", "Name a raw drive or an odometry sequence");
  write_rig(*rig, file);
  return *rig;
}

}  // namespace rigfuse
