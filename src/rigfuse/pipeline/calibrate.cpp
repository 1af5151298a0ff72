#include "rigfuse/pipeline/calibrate.h"

#include <fmt/format.h>

#include "rigfuse/base/error.h"
#include "rigfuse/base/file.h"
#include "rigfuse/calibrate/flow.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/input_guard.h"
#include "rigfuse/report/html_report.h"
#include "rigfuse/report/result_json.h"
#include "rigfuse/targets/kinds.h"

namespace rigfuse {
namespace {

std::shared_ptr<const TargetKind> checked_kind(const Rig& rig, const CalibrateOptions& options) {
  if (!rig.target) {
    throw Error(rig.label(), "there is no 'target'",
                "Add the one that you recorded, such as 'target: {type: checkerboard, inner_corners: [8, 6], "
                "square: 0.09}', or use 'rigfuse refine'");
  }
  std::shared_ptr<const TargetKind> kind = kind_of(*rig.target);
  check_request(rig, *kind, options);
  return kind;
}

}  // namespace

Calibration calibrate(const Rig& rig, const CalibrateOptions& options) {
  return calibrate(rig, checked_kind(rig, options)->open(rig), options);
}

Calibration calibrate(const Rig& rig, const FrameSources& sources, const CalibrateOptions& options) {
  const std::shared_ptr<const TargetKind> kind = checked_kind(rig, options);
  return naming_file(rig.label(),
                     [&] { return calibrate_with(rig, *kind, with_corrections(rig, sources), options); });
}

void prepare_output_folder(const Rig& rig, const std::filesystem::path& folder) {
  for (const char* name : {"rig.yaml", "rig.corrected.yaml"}) {
    check_not_same(rig.file, folder / name);
    for (const Sensor& sensor : rig.sensors) check_not_same(sensor.intrinsics_file, folder / name);
  }
  create_folder(folder);
}

void save_calibration(const Calibration& calibration, const std::filesystem::path& folder) {
  prepare_output_folder(calibration.rig, folder);
  write_file(folder / "report.html", html_report(calibration));
  write_file(folder / "result.json", result_json(calibration));
  std::error_code none_there;
  if (calibration.determined) {
    write_rig(calibration.whole_rig.value_or(calibration.rig), folder / "rig.yaml");
  } else {
    std::filesystem::rename(folder / "rig.yaml", folder / "rig.previous.yaml", none_there);
  }
  if (calibration.determined && calibration.corrected) {
    write_rig(calibration.corrected->rig, folder / "rig.corrected.yaml");
  } else {
    std::filesystem::rename(folder / "rig.corrected.yaml", folder / "rig.corrected.previous.yaml",
                            none_there);
  }
}

}  // namespace rigfuse
