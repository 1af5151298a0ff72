#include "rigfuse/pipeline/saved_run.h"

#include <fmt/chrono.h>

#include "rigfuse/base/file.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/corrected_source.h"
#include "rigfuse/io/recording/save_frames.h"
#include "rigfuse/live/detections_json.h"

namespace rigfuse {
namespace {

std::filesystem::path new_dated_folder(const std::filesystem::path& parent) {
  create_folder(parent);
  const std::string date = fmt::format("{:%Y-%m-%d_%H-%M-%S}", fmt::localtime(std::time(nullptr)));
  for (int copy = 1;; ++copy) {
    std::filesystem::path folder = parent / (copy == 1 ? date : fmt::format("{}_{}", date, copy));
    if (std::filesystem::create_directory(folder)) return folder;
  }
}

}  // namespace

Calibration calibrate_shots(const Rig& rig, const ShotList& shots, const CalibrateOptions& options) {
  return calibrate(rig, sources_of_shots(rig, shots), options);
}

std::filesystem::path save_run(const Rig& rig, const ShotList& shots, const Calibration& calibration,
                               const std::filesystem::path& runs, const Progress& progress) {
  const std::filesystem::path folder = new_dated_folder(runs);
  try {
    Rig input = rig;
    Calibration result = calibration;
    if (calibration.method != Method::scenes) {
      input = save_frames(rig, {as_recorded(sources_of_shots(rig, shots))}, folder / "shots", progress);
      input.trajectory.reset();
      // The rig.yaml keeps the rig's own sources, so that it serves for the next recording or for `live`.
      result.rig.file.clear();
    }
    write_rig(input, folder / "input.yaml");
    write_file(folder / "detections.json", detections_json(result));
    save_calibration(result, folder);
  } catch (...) {
    std::filesystem::remove_all(folder);
    throw;
  }
  return folder;
}

}  // namespace rigfuse
