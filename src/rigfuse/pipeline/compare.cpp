#include "rigfuse/pipeline/compare.h"

#include "rigfuse/base/file.h"
#include "rigfuse/base/text.h"
#include "rigfuse/io/calibration/intrinsics_file.h"
#include "rigfuse/io/calibration/rig_file.h"

namespace rigfuse {
namespace {

Rig read_calibration(const std::filesystem::path& path) {
  if (std::filesystem::is_directory(path)) return read_rig(path / "rig.yaml");
  if (std::filesystem::exists(path) && lower_case(read_text_file(path)).find("sensors") != std::string::npos)
    return read_rig(path);
  return {.file = path,
          .sensors = {{.name = "camera", .type = SensorType::camera, .intrinsics = read_intrinsics(path)}}};
}

}  // namespace

std::vector<SensorDifference> compare_calibrations(const std::filesystem::path& first,
                                                   const std::filesystem::path& second) {
  return compare_rigs(read_calibration(first), read_calibration(second));
}

}  // namespace rigfuse
