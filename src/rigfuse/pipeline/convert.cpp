#include "rigfuse/pipeline/convert.h"

#include "rigfuse/base/run_log.h"
#include "rigfuse/frames/recorded_sweeps.h"
#include "rigfuse/io/calibration/rig_file.h"
#include "rigfuse/io/cloud/cloud_output.h"
#include "rigfuse/io/recording/save_frames.h"

namespace rigfuse {

std::vector<Warning> convert(const Rig& rig, const std::filesystem::path& folder, const Progress& progress) {
  const RigData data = open_rig_data(rig);
  RunLog log;
  WritingLosses losses;
  const Rig saved = save_frames(
      with_recorded_sweeps(rig, data.sources), data, folder, progress,
      [&](size_t frame, const std::function<void()>& read) { return log.unless_damaged(frame, read); },
      &losses);
  if (std::ranges::none_of(saved.sensors,
                           [](const Sensor& sensor) { return std::filesystem::exists(sensor.data); }))
    throw log.failure(rig.label());
  write_rig(saved, folder / "rig.yaml");
  std::vector<Warning> warnings = data.all_warnings();
  std::ranges::move(log.warnings(), std::back_inserter(warnings));
  losses.append_to(warnings);
  return warnings;
}

}  // namespace rigfuse
